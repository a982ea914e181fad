"""Tells the totals and notes below a table from its last records.

A label such as "Sum" may be a policy's id, so the rest of the row decides.
"""

import re
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markets.core.kernels import Array, Integers
from runs.files.shapes import MISSING, NUMBER, VALUE, Cells, has_shape, matches
from runs.files.tables.grid import Grid

_LONGEST, _FIRST_COLUMNS, _SAMPLE = 2000, 64, 400
_MOST_SUBTOTALS = 5
_SUM = (
    r"(grand |sub-?)?(totals?|totale|totaal|summe|gesamt)( [\w ]{1,15})?|sum|somme|suma|insgesamt"
    r"|razem"
)
_STATISTIC = r"average|mean|count|min|max|highest|lowest"
_LABEL = re.compile(rf"(?:(?P<sum>{_SUM})|{_STATISTIC}) ?:?", re.IGNORECASE)
_ROUNDING = 0.005
"""How far a printed total may be from the sum of the printed figures."""


class Role(Enum):
    """What a row with a label such as "Total" is."""

    RECORD = auto()
    TOTAL = auto()
    LIKELY_TOTAL = auto()
    EITHER = auto()


def footer(grid: Grid, rows: Integers, anchor: int) -> dict[int, Role]:
    """The last of `rows` that are no records, by their index in the grid."""
    start = _tail_start(grid, rows, anchor)
    roles: dict[int, Role] = {}
    for place in range(start, rows.size):
        index = int(rows[place])
        role = _role(grid, rows[:start], grid.row(index, _FIRST_COLUMNS))
        if role is Role.RECORD:
            start = place + 1
            roles.clear()
        else:
            roles[index] = role
    return roles


def subtotals(grid: Grid, records: Integers) -> list[int]:
    """The rows among the records that are labelled as sums, and add up the rows before them."""
    found = []
    start = 0
    for place in np.flatnonzero(matches(grid.column(0, records), _SUM))[:_MOST_SUBTOTALS]:
        row = grid.row(records[place], _FIRST_COLUMNS)
        if place > start and _role(grid, records[start:place], row) is Role.TOTAL:
            found.append(int(records[place]))
            start = place + 1
    return found


def _tail_start(grid: Grid, rows: Integers, anchor: int) -> int:
    """The position from which the rows look like notes or totals."""
    start = rows.size
    for place in range(rows.size - 1, max(rows.size - _LONGEST, 0), -1):
        row = grid.row(rows[place], _FIRST_COLUMNS)
        filled = [cell for cell in row if cell]
        first = filled[0] if filled else ""
        total = _LABEL.fullmatch(first) and not _repeats(grid, rows[place - 1], row.index(first))
        if not total and anchor < len(row) and has_shape(row[anchor], VALUE):
            break
        wordy = len(filled) == 1 or re.search("[ :]", first)
        prose = wordy and not any(has_shape(cell, VALUE) for cell in row)
        parted = rows[place] > rows[place - 1] + 1 and len(filled) <= 2
        if total or prose or parted or first.endswith(":"):
            start = place
    return start


def _repeats(grid: Grid, index: int, column: int) -> bool:
    """Whether a row has "Total" too where the next has it, as a column of sexes may."""
    row = grid.row(index, column + 1)
    return len(row) > column and row[column].casefold() == "total"


def _role(grid: Grid, records: Integers, row: list[str]) -> Role:
    """What a row is that follows these records."""
    place = next((place for place, cell in enumerate(row) if cell), 0)
    label = _LABEL.fullmatch(row[place])
    figures = [column for column, cell in enumerate(row) if has_shape(cell, NUMBER)]
    if not any(has_shape(cell, VALUE) for cell in row):
        return Role.TOTAL
    if not label:
        return Role.LIKELY_TOTAL
    sample = [grid.column(column, records[-_SAMPLE:]) for column in range(_width(grid, records))]
    cells = row + [""] * (len(sample) - len(row))
    needed = [c for c, each in enumerate(sample) if not matches(each, MISSING).any()]
    full = not any(has_shape(cells[column], MISSING) for column in needed)
    described = any(
        column != place and column not in figures and not has_shape(cell, f"{MISSING}|all|total")
        for column, cell in enumerate(row)
    )
    columns = [_numbers(grid.column(column, records)) for column in figures]
    own = [_numbers(pa.array([row[column]]))[:, 0] for column in figures]
    sums = [_adds_up(column, figure) for column, figure in zip(columns, own, strict=True)]

    if sums and all(sums) and records.size > 1:
        return Role.TOTAL
    if full and described:
        return Role.RECORD
    if not full:
        if described and not (any(sums) and records.size > 1):
            return Role.EITHER
        return Role.TOTAL if any(sums) or not label["sum"] else Role.LIKELY_TOTAL
    if (any(sums) and records.size > 1) or matches(sample[place], VALUE).all():
        return Role.LIKELY_TOTAL
    largest = (figure[0] >= column[0].max() for column, figure in zip(columns, own, strict=True))
    return Role.EITHER if not label["sum"] or any(sums) or all(largest) else Role.RECORD


def _width(grid: Grid, records: Integers) -> int:
    return min(int(grid.widths[records].max()), _FIRST_COLUMNS)


def _numbers(cells: Cells) -> Array:
    """The cells with a decimal point, and with a decimal comma; shape (2, cells). Text is 0."""
    readings = []
    for mark in ".,":
        bare = pc.replace_substring_regex(cells, rf"[^-\d{mark}]", "")
        bare = pc.replace_substring(bare, mark, ".")
        bare = pc.if_else(pa.array(matches(bare, r"-?\d{1,30}(\.\d*)?")), bare, "0")
        readings.append(bare.cast(pa.float64()).to_numpy())
    return np.array(readings)


def _adds_up(column: Array, figure: Array) -> bool:
    near = np.isclose(column.sum(axis=1), figure, rtol=_ROUNDING, atol=0)
    return bool(np.any(near & (figure != 0)))
