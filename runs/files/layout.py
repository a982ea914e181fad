"""Finds the table in a grid: its header and its records, among titles, notes and totals.

The anchor is the first column of numbers or dates. A row with one there is a record, and only the
few others are looked at one by one. A row that may be a faulty record is kept as one, so that it
is refused with its line and not lost.
"""

import re
from dataclasses import dataclass

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Integers
from runs.files.findings import Findings, option, shown
from runs.files.grid import Grid
from runs.files.shapes import MISSING, NUMBER, VALUE, has_shape, matches

_SAMPLE, _FIRST_COLUMNS, _ODD_ROWS = 400, 64, 2000
_TOTAL = re.compile(
    r"((grand |sub-?)?(totals?|totale|totaal|summe|gesamt)( [\w ]{1,15})?|sum|somme|suma|insgesamt"
    r"|razem|average|mean|count|min|max|highest|lowest) ?:?$",
    re.IGNORECASE,
)
_DECORATION = re.compile(r"[-=_:+| ]{3,}|```\w*|#(?![A-Z/]{3}).*")


class NoTableError(InputError):
    """The grid holds no records."""


@dataclass(frozen=True)
class Layout:
    """Rows of the grid: those above the records that are not empty, and the records."""

    above: Integers
    records: Integers


def find_layout(grid: Grid, header: int | None, findings: Findings) -> Layout:
    """`header` is the line of the columns' names, if the user gave it."""
    rows = np.flatnonzero(grid.extents)
    named = rows[:0]
    if header is not None:
        named, rows = rows[grid.lines[rows] == header], rows[grid.lines[rows] > header]
        require(named.size, f"header: line {header} is empty, or past the end")
    anchor, start = _first_record(grid, rows[:_SAMPLE])
    above = np.concatenate([named, rows[:start]])
    while above.size > 1 and _is_faulty_record(grid, above, rows[start], anchor):
        above, start = above[:-1], start - 1
    rows = rows[start:]
    odd = ~matches(grid.column(anchor, rows), VALUE)
    rows = _until_next_table(grid, rows, np.flatnonzero(odd), above, findings)
    return Layout(above, _without_footer(grid, rows, anchor, findings))


def is_decoration(row: list[str]) -> bool:
    """A rule, a code fence or a comment."""
    return _DECORATION.fullmatch("".join(row)) is not None


def _first_record(grid: Grid, rows: Integers) -> tuple[int, int]:
    """The anchor, and the first record's position in `rows`."""
    width = min(int(grid.extents[rows].max(initial=0)), _FIRST_COLUMNS)
    runs = [_runs(grid, rows, column) for column in range(width)]
    longest = max((length for each in runs for _, length in each), default=0)
    if not longest:
        raise NoTableError("it has no rows of numbers" if rows.size else "it has no rows of data")
    anchor = next(i for i, each in enumerate(runs) if any(2 * n >= longest for _, n in each))
    main, most = max(reversed(runs[anchor]), key=lambda run: run[1])
    extent = np.median(grid.extents[rows[main : main + most]])
    # The table starts at an earlier run, unless that is the details of the export: narrower than
    # the table, or set apart from it and with no header of its own.
    for start, length in runs[anchor]:
        names = grid.row(rows[start - 1], _FIRST_COLUMNS) if start else []
        headed = length > 1 and _filled(names) >= min(extent, 2) and not names[0].endswith(":")
        apart = rows[main] - rows[start] > main - start
        wide = grid.extents[rows[start : start + length]].max() >= extent
        if start == main or (wide and (headed or not apart)):
            break
    return anchor, start


def _runs(grid: Grid, rows: Integers, column: int) -> list[tuple[int, int]]:
    """The start and the number of values of each stretch that no text interrupts."""
    cells = grid.column(column, rows)
    values = matches(cells, VALUE)
    stretch = np.cumsum(~values & ~matches(cells, MISSING))[values]
    _, firsts, counts = np.unique(stretch, return_index=True, return_counts=True)
    return list(zip(np.flatnonzero(values)[firsts].tolist(), counts.tolist(), strict=True))


def _values(row: list[str]) -> set[int]:
    return {place for place, cell in enumerate(row) if has_shape(cell, VALUE)}


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_faulty_record(grid: Grid, above: Integers, record: int, anchor: int) -> bool:
    """Whether the last row above the records is one too, though its anchor is no value."""
    row = grid.row(above[-1], _FIRST_COLUMNS)
    values = _values(row)
    names = [grid.row(index, _FIRST_COLUMNS) for index in above[-6:-1]]
    if not any(_filled(each) >= _filled(row) and not _values(each) for each in names):
        return False
    key = row[anchor] if anchor < len(row) else ""
    if has_shape(key, f"{MISSING}|-?inf(inity)?") or re.search(r"\d", key):
        return grid.extents[record] == 1 or any(has_shape(cell, NUMBER) for cell in row)
    return len(values) > 1 and values == _values(grid.row(record, _FIRST_COLUMNS)) - {anchor}


def _until_next_table(
    grid: Grid, rows: Integers, odd: Integers, above: Integers, findings: Findings
) -> Integers:
    """Without comments, repeats of the header, and any table that follows."""
    header = [grid.row(index) for index in above[-6:]]
    keep = np.ones(rows.size, bool)
    last = np.flatnonzero(~np.isin(np.arange(rows.size), odd))[-1]
    for place in odd[(odd > 0) & (odd < last)][:_ODD_ROWS]:
        row, before = grid.row(rows[place]), grid.row(rows[place - 1])
        captioned = _filled(before) == 1 and not _values(before) and keep[place - 1]
        parted = rows[place] > rows[place - 1] + 1
        if (is_decoration(row) and not _values(row)) or (row in header and not captioned):
            keep[place] = False
        elif _filled(row) > 1 and (row in header or not _values(row)) and (captioned or parted):
            line = grid.lines[rows[place]]
            findings.remark(
                f"a further table, headed on line {line}, is left out; {option('header')} picks it"
            )
            keep[place:] = False
            break
    return rows[keep]


def _without_footer(grid: Grid, rows: Integers, anchor: int, findings: Findings) -> Integers:
    end, single = rows.size, grid.extents[rows[0]] == 1
    tail = range(rows.size - 1, max(rows.size - _ODD_ROWS, 0), -1)
    for place in tail:
        row = grid.row(rows[place], _FIRST_COLUMNS)
        first = next((cell for cell in row if cell), "")
        total = _TOTAL.match(first) and not _repeats(grid, rows[place - 1], row.index(first))
        if not total and anchor < len(row) and has_shape(row[anchor], VALUE):
            break
        prose = not _values(row) and (_filled(row) == 1 or re.search("[ :]", first))
        parted = rows[place] > rows[place - 1] + 1 and _filled(row) <= 2
        if total or prose or parted or first.endswith(":"):
            end = place
    for index in rows[end:]:
        row = grid.row(index, _FIRST_COLUMNS)
        if (single or _values(row)) and not is_decoration(row):
            text = shown(" ".join(filter(None, row)))
            findings.remark(f"line {grid.lines[index]} is left out as a footer: {text}")
    return rows[:end]


def _repeats(grid: Grid, index: int, column: int) -> bool:
    """Whether a row has "Total" too where the next has it, as a column of sexes may."""
    row = grid.row(index, column + 1)
    return len(row) > column and row[column].casefold() == "total"
