"""A table as the positions that a desk holds."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from markets.core.errors import require
from runs.files.dates import read_dates
from runs.files.findings import listed
from runs.files.numerals import read_numbers
from runs.files.shapes import matches
from runs.files.table import Table

_NAMES = {
    "instrument": r"instrument|name",
    "position": r"positions?|quantity|contracts|units",
    "multiplier": r"(contract )?multiplier|contract size",
    "strike": r"strike( price)?",
    "term": r"term|years( left)?",
    "expiry": r"(expiry|expiration|maturity)( date)?",
}


@dataclass(frozen=True)
class Position:
    """A row. Its `position` is in contracts of `multiplier` units, and is negative if short.

    `strike`, and `term` in years or `expiry`, describe a contract that was issued earlier.
    """

    instrument: str
    position: float = 0.0
    multiplier: float | None = None
    strike: float | None = None
    term: float | None = None
    expiry: date | None = None


def read_positions(table: Table, date_format: str | None) -> list[Position]:
    columns = {}
    for key, names in _NAMES.items():
        found = table.called(names)
        if len(found) > 1:
            found = table.called(key, found) or found
        require(
            len(found) == 1 or not (found or key in ("instrument", "position")),
            f"it needs one column named {key}, and has {table.names(table.columns)}",
        )
        if found:
            columns[key] = found[0]
    # The table reader takes a first row without a number for a second line of the header.
    header, place = table.header, columns["instrument"]
    labels, name = header.labels[place], header.names[place]
    below = labels[labels.index(name) + 1 :] if name in labels else ()
    require(not below, f"the row of {listed(below)} has no position: write 0 for none")
    if unread := [each for each in table.columns if each not in columns.values()]:
        table.findings.remark(f"these columns are not read: {table.names(unread)}")
    cells = {key: _cells(table, key, column, date_format) for key, column in columns.items()}
    rows = zip(*cells.values(), strict=True)
    return [Position(**dict(zip(cells, row, strict=True))) for row in rows]


def _cells(table: Table, key: str, column: int, date_format: str | None) -> list[object]:
    texts = table.texts(column)
    if key == "instrument":
        return [text.strip() for text in texts.to_pylist()]
    if key == "expiry":
        filled = ~matches(texts, "")
        dates = iter(read_dates(table.only(filled), column, date_format) if filled.any() else ())
        return [next(dates).item().date() if each else None for each in filled]
    numbers = read_numbers(table, column).fractions
    if key == "position":
        table.refuse(np.isnan(numbers), column, "is no position: write 0 for none")
    else:
        table.refuse(numbers <= 0, column, "must be above zero")
    return [None if np.isnan(number) else number for number in numbers.tolist()]
