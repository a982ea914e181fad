"""Tables on standard output, and progress on standard error. Text is never read as markup."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_WIDE = 10_000


def print_json(figures: Any) -> None:
    print(json.dumps(figures, indent=2, allow_nan=False))


def number(figure: float | None, digits: int = 4) -> str:
    """To `digits` significant digits, or to the unit if it is larger."""
    if figure is None:
        return "n/a"
    if not 1e-5 <= abs(figure) < 1e15:
        return f"{figure:.{digits}g}"
    return f"{figure:,.{max(digits - 1 - math.floor(math.log10(abs(figure))), 0)}f}"


def estimate(figure: float | None, error: float | None) -> str:
    return f"{number(figure)} ± {number(error, 2)}" if error else number(figure)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text, and the rest figures. No cell is cut short."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="left" if index < left else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=_WIDE).print(table)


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

    def tell(place: str, done: int, total: int) -> None:
        title = f"Simulating {place}".strip()
        if console.is_terminal:
            bar.update(task, description=title, completed=done, total=total, refresh=True)
        elif done and 4 * done // total > 4 * (done - 1) // total:
            print(f"{title}: batch {done:,} of {total:,} done", file=sys.stderr)

    with bar:
        yield tell
