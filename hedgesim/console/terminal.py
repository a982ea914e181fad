"""Tables on standard output, and progress on standard error. Text is never read as markup."""

import json
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import starmap
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from markets.core.progress import watched
from runs.analysis.wording import estimate as estimate
from runs.analysis.wording import number as number

_WIDEST = 100
_SILENCE = 20.0
"""The seconds between two lines of progress."""


def print_json(figures: Any) -> None:
    print(json.dumps(figures, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text, and the rest figures. No cell is cut short."""
    lines = [header, *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def padded(place: int, cell: str) -> str:
        room = " " * (widths[place] - cell_len(cell))
        return cell + room if place < left else room + cell

    head, *body = ("   ".join(starmap(padded, enumerate(line))).rstrip() for line in lines)
    rule = "─" if (sys.stdout.encoding or "").lower().startswith("utf") else "-"
    print(head, rule * (sum(widths) + 3 * (len(widths) - 1)), *body, sep="\n")


def print_sentences(sentences: Iterable[str]) -> None:
    """Each on a new line, and wrapped if they go to a terminal."""
    width = min(shutil.get_terminal_size().columns, _WIDEST)
    for sentence in sentences:
        print(textwrap.fill(sentence, width) if sys.stdout.isatty() else sentence)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal, and elsewhere a line at each quarter."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    # It has no refreshing thread, so the process can be forked safely.
    bar = Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        auto_refresh=False,
        transient=True,
        disable=not console.is_terminal,
    )
    task = bar.add_task("Preparing the reserves", total=None)

    shown = ""
    began = 0.0
    said = 0.0

    def watch(title: str, done: int, total: int) -> None:
        """Off a terminal, work that has been silent for a while says how far it is."""
        nonlocal shown, began, said
        now = time.monotonic()
        if title != shown or not done:
            shown = title
            began = now
            said = said or now
            bar.reset(task, total=total, completed=done)
        if console.is_terminal:
            bar.update(task, description=title, completed=done, total=total, refresh=True)
        elif 0 < done < total and now - said > _SILENCE:
            left = (now - began) * (total - done) / done
            said = now
            print(f"{title}: {done:,} of {total:,} done, {left:,.0f} s left", file=sys.stderr)

    def tell(place: str, done: int, total: int) -> None:
        title = f"Simulating {place}".strip()
        part = "batch"
        if place.startswith("training "):
            title = f"T{place[1:]}"
            part = "round"
        watch(title, done, total)
        if not console.is_terminal and done and 4 * done // total > 4 * (done - 1) // total:
            print(f"{title}: {part} {done:,} of {total:,} done", file=sys.stderr)

    with bar, watched(watch):
        yield tell
