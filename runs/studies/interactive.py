"""What a run or a sweep does first: it finds a folder, and a way to show its progress."""

import sys
from html import escape
from itertools import count
from os import PathLike, fspath
from typing import Any

from runs.execution.job import Options, Progress, check_vacant
from runs.store.folder import Folder
from runs.store.lock import LOCK
from runs.store.result_files import check_replaceable
from runs.studies.training import Trainer


def prepared(
    name: str,
    out: str | PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    resume: bool,
    progress: Progress | None,
) -> tuple[Options, Trainer]:
    """A job's options and its trainer. A folder that is taken is refused before any slow work."""
    options = Options(
        out=_folder_for(name, out, overwrite or resume),
        workers=workers,
        scheduler=scheduler,
        overwrite=overwrite,
        resume=resume,
        progress=progress or _notebook_bar(),
    )
    check_vacant(options)
    if overwrite and not resume:
        check_replaceable(Folder.at(options.out))
    return options, Trainer.for_job(options)


def _folder_for(name: str, out: str | PathLike[str] | None, reuse: bool) -> str:
    """`out`, or else the first of results/NAME, results/NAME-2 and so on that holds nothing.

    reuse: whether the caller asked to overwrite or resume, which is meant of results/NAME.
    """
    if out is not None:
        return fspath(out)
    names = (f"results/{name}-{number}" if number > 1 else f"results/{name}" for number in count(1))
    return next(each for each in names if reuse or not set(Folder.at(each).entries()) - {LOCK})


def _notebook_bar() -> Progress | None:
    """A progress bar in the running cell's output. None outside a notebook."""
    ipython = sys.modules.get("IPython")
    if not hasattr(ipython and ipython.get_ipython(), "kernel"):
        return None
    display = sys.modules["IPython.display"].display
    handle = list[Any]()

    def tell(place: str, done: int, total: int) -> None:
        words = f"{place}: {done:,} of {total:,} done".lstrip(": ")
        bar = f'<progress value="{done}" max="{total}"></progress> {escape(words)}'
        content = {"text/plain": words, "text/html": bar}
        if handle:
            handle[0].update(content, raw=True)
        else:
            handle.append(display(content, raw=True, display_id=True))

    return tell
