"""Finds the table in a grid: its header and its records, among titles, notes and totals.

The anchor is the first column of numbers or dates. A row with one there is a record, and only the
few others are looked at one by one. A row that may be a faulty record is kept as one, so that it
is refused with its line and not lost. Each row that is left out is named.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Integers
from runs.files.findings import Findings, option, shown
from runs.files.shapes import DETAILS, MISSING, NUMBER, VALUE, has_shape, matches
from runs.files.tables.footers import Role, footer, subtotals
from runs.files.tables.grid import Grid

_SAMPLE, _FIRST_COLUMNS, _ODD_ROWS = 400, 64, 2000
_YEARLY_SUMMARY = "Annual Factors|Returns -- Annual"
"""The captions under which Kenneth French's files repeat their figures by year."""
_DECORATION = re.compile(r"[-=_:+| ]{3,}|```\w*|#(?![A-Z/]{3}).*")


class NoTableError(InputError):
    """The grid holds no records."""


@dataclass(frozen=True)
class Layout:
    """Rows of the grid: those above the records that are not empty, and the records.

    strays: the lines that may be records, or head further ones, and as well may not.
    """

    above: Integers
    records: Integers
    strays: tuple[int, ...] = ()


def find_layout(grid: Grid, header: int | None, findings: Findings) -> Layout:
    """`header` is the line of the columns' names, if the user gave it."""
    rows = np.flatnonzero(grid.extents)
    named = rows[:0]
    if header is not None:
        named = rows[grid.lines[rows] == header]
        rows = rows[grid.lines[rows] > header]
        require(named.size, f"header: line {header} is empty, or past the end")
    anchor, start = _first_record(grid, rows[:_SAMPLE])
    above = np.concatenate([named, rows[:start]])
    while above.size > 1 and _is_faulty_record(grid, above, rows[start], anchor):
        above = above[:-1]
        start = start - 1
    rows = rows[start:]
    strays = [] if header else _strays_above(grid, above, rows[0], findings)
    odd = np.flatnonzero(~matches(grid.column(anchor, rows), VALUE))
    rows, sequel = _until_next_table(grid, rows, odd, above, findings)
    if sequel is not None and header is None:
        strays.append(sequel)
    roles = footer(grid, rows, anchor)
    _leave_out_footer(grid, roles, grid.extents[rows[0]] == 1, findings)
    strays += [index for index, role in roles.items() if role is Role.EITHER]
    records = rows[: rows.size - len(roles)]
    strays += subtotals(grid, records)
    return Layout(above, records, tuple(grid.lines[strays].tolist()))


def leave_out_line(grid: Grid, index: int, role: str, findings: Findings, *, sure: object) -> None:
    """Name a row that is taken for `role`, such as "a footer"."""
    line = f"line {grid.lines[index]}"
    text = shown(" ".join(filter(None, grid.row(index, _FIRST_COLUMNS))))
    findings.leave_out(line, f"{line} is left out as {role}: {text}", sure=sure)


def leave_out_lines(grid: Grid, rows: Sequence[int], role: str, findings: Findings) -> None:
    """Name in one note rows that are surely no records."""
    if len(rows) == 1:
        leave_out_line(grid, rows[0], role, findings, sure=True)
    elif rows:
        lines = f"{len(rows):,} lines from {grid.lines[rows[0]]} to {grid.lines[rows[-1]]}"
        findings.leave_out(lines, f"{lines} are left out as {role}")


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
    main_names = _row_before(grid, rows, main)
    nameless = _filled(main_names) < min(extent, 2)
    # The table starts at an earlier run that has the same names. Any other is the details of the
    # export if it is narrower than the table, or set apart from it and with no header of its own.
    for start, length in runs[anchor]:
        names = _row_before(grid, rows, start)
        named = _filled(names) >= min(extent, 2) and not names[0].endswith(":")
        headed = named and (length > 1 or (nameless and _filled(names) >= extent))
        apart = rows[main] - rows[start] > main - start
        wide = grid.extents[rows[start : start + length]].max() >= extent
        if start == main or _alike(names, main_names) or (wide and (headed or not apart)):
            break
    return anchor, start


def _row_before(grid: Grid, rows: Integers, place: int) -> list[str]:
    return grid.row(rows[place - 1], _FIRST_COLUMNS) if place else []


def _folded(row: list[str]) -> list[str]:
    return [cell.casefold() for cell in row]


def _alike(names: list[str], others: list[str]) -> bool:
    """Whether two rows head the same kind of records: they share most names of the shorter one."""
    first, second = (set(_folded(row)) - {""} for row in (names, others))
    shared = len(first & second)
    return shared > 1 and 2 * shared > min(len(first), len(second))


def _strays_above(grid: Grid, above: Integers, record: int, findings: Findings) -> list[int]:
    """Rows above the header that look like records, under names of their own."""
    first = grid.row(record, _FIRST_COLUMNS)
    strays = []
    for before, index in pairwise(above[:-1].tolist()):
        names = grid.row(before, _FIRST_COLUMNS)
        row = grid.row(index, _FIRST_COLUMNS)
        headed = _filled(names) >= _filled(row) > 2 and not _values(names)
        if headed and _values(row) and _values(row) == _values(first):
            leave_out_line(grid, index, "part of a title", findings, sure=False)
            strays.append(index)
    return strays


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
    if has_shape(row[0], DETAILS) and anchor == 0:
        return False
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
) -> tuple[Integers, int | None]:
    """Without comments, repeats of the header, and any table that follows.

    The header of that table is given too, if it has much the same names.
    """
    header = [_folded(grid.row(index)) for index in above[-6:]]
    keep = np.ones(rows.size, bool)
    end = rows.size
    sequel = None
    last = np.flatnonzero(~np.isin(np.arange(rows.size), odd))[-1]
    for place in odd[(odd > 0) & (odd < last)][:_ODD_ROWS]:
        row = grid.row(rows[place])
        before = grid.row(rows[place - 1])
        repeated = _folded(row) in header
        captioned = _filled(before) == 1 and not _values(before) and keep[place - 1]
        parted = rows[place] > rows[place - 1] + 1
        if (is_decoration(row) and not _values(row)) or (repeated and not captioned):
            keep[place] = False
        elif _filled(row) > 1 and (repeated or not _values(row)) and (captioned or parted):
            line = grid.lines[rows[place]]
            findings.leave_out(
                f"the lines from {line} on",
                f"a further table, headed on line {line}, is left out; {option('header')} picks it",
                sure=captioned and re.search(_YEARLY_SUMMARY, "".join(before)),
            )
            end = place
            sequel = int(rows[place]) if any(_alike(row, names) for names in header) else None
            break
    leave_out_lines(grid, rows[~keep].tolist(), "a comment or a repeated header", findings)
    return rows[:end][keep[:end]], sequel


def _leave_out_footer(grid: Grid, roles: dict[int, Role], single: bool, findings: Findings) -> None:
    """Below a `single` column of figures, any text may be a faulty figure."""
    certain = []
    for index, role in roles.items():
        if is_decoration(grid.row(index, _FIRST_COLUMNS)) or (role is Role.TOTAL and not single):
            certain.append(index)
        else:
            leave_out_line(grid, index, "a footer", findings, sure=False)
    leave_out_lines(grid, certain, "a footer", findings)
