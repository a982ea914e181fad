"""A table as the positions that a desk holds."""

import datetime
import difflib
from dataclasses import dataclass

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array
from runs.files.columns.dates import read_dates
from runs.files.columns.header_words import SIZES, TIMES, Units, stated_factor
from runs.files.columns.numerals import UNITS, read_numbers
from runs.files.columns.units import stated_unit
from runs.files.findings import listed
from runs.files.shapes import MISSING, matches, plain
from runs.files.tables.table import Table

_TIME = r"(calendar )?(years|months|weeks|days)"
_NAMES = {
    "instrument": r"instrument|name",
    "position": r"positions?|quantity|contracts|units",
    "multiplier": r"(contract )?multiplier|contract size",
    "strike": r"strike( price)?",
    "term": r"term|years( left)?",
    "expiry": r"(expiry|expiration|maturity)( date)?",
    "fixed_rate": r"fixed( rate)?|coupon( rate)?|(swap|contract) rate",
    "floating_rate": r"floating( rate)?|(last |current )?fixing",
    "start": r"(start|effective)( date)?",
    "date": r"date|as (of|at)( date)?|(position|valuation|business|report(ing)?) date",
    "time": r"time",
}
_DATES = ("expiry", "start", "date")
_RATES = ("fixed_rate", "floating_rate")
_HIGHEST_RATE = 0.25
"""A swap's rate that is further from zero is taken for a percentage without its sign."""
_TERM_WITH_UNIT = rf"term( in)? {_TIME}|{_TIME} (left|to (expiry|expiration|maturity))|dte"
_UNITS: dict[str, Units] = {"position": SIZES, "multiplier": SIZES, "term": TIMES, "time": TIMES}
_WORDS = {
    "position": "positions?|quantity|contracts?|units?|lots?|net|signed|held|open|current",
    "multiplier": "multiplier|contracts?|size|units?|index|points?|pts|money|x",
    "strike": "strike|price|level|index|points?|pts|money",
    "term": "term|expiry|expiration|maturity",
    "time": "time",
}
"""The words of a header that leave the meaning of its numbers as it is."""
_CONTRACT_TERMS = (
    r"(.* )?(fixed|coupon|strike|moneyness|barrier|multiplier|tenor|term|expiry|side|direction)"
    r"( .*)?|(swap |contract )?rate|long short|buy sell|pay(er)? rec\w*|sign|days|weeks|months"
)
"""Columns that would change what a position is worth."""
_REMARKS = r"(.* )?(id|comments?|notes?|remarks?|description|account|desk|trader|broker|ticker)"
_BLANK = "[-–—]?"


@dataclass(frozen=True)
class Position:
    """A row. Its `position` is in contracts of `multiplier` units, and is negative if short.

    `strike`, and `term` in years or `expiry`, describe a contract that was issued earlier. A swap
    has its `fixed_rate`, the `floating_rate` of its running period, and the `start` of its first.
    In a file of several days' positions, each row has its `date`, or its `time` in years.
    """

    instrument: str
    position: float = 0.0
    multiplier: float | None = None
    strike: float | None = None
    term: float | None = None
    expiry: datetime.date | None = None
    fixed_rate: float | None = None
    floating_rate: float | None = None
    start: datetime.date | None = None
    date: datetime.date | None = None
    time: float | None = None

    def as_listed(self) -> "Position":
        """The same number of the contracts that are on offer."""
        return Position(self.instrument, self.position, self.multiplier)


def read_positions(table: Table, date_format: str | None) -> list[Position]:
    table.require_whole()
    columns = _columns(table)
    # The table reader takes a first row without a number for a second line of the header.
    header = table.header
    place = columns["instrument"]
    labels = header.labels[place]
    name = header.names[place]
    below = labels[labels.index(name) + 1 :] if name in labels else ()
    require(not below, f"the row of {listed(below)} has no position: write 0 for none")
    _leave_out(table, columns)
    cells = {key: _cells(table, key, column, date_format) for key, column in columns.items()}
    rows = zip(*cells.values(), strict=True)
    return [Position(**dict(zip(cells, row, strict=True))) for row in rows]


def _columns(table: Table) -> dict[str, int]:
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
    if "date" in columns or ("time" in columns and not table.numeric().count(columns["time"])):
        columns.pop("time", None)  # It is the time of day.
    if not columns.keys() & {"term", "expiry"} and (found := table.called(_TERM_WITH_UNIT)):
        columns["term"] = found[0]
    return columns


def _leave_out(table: Table, read: dict[str, int]) -> None:
    """Name the columns that are not read, but refuse one that is part of a contract's terms."""
    unread = [column for column in table.columns if column not in read.values()]
    filled = [column for column in unread if not matches(table.texts(column), MISSING).all()]
    spare = table.called(_TERM_WITH_UNIT, filled)  # It repeats the column of terms or expiries.
    spare += [column for column in filled if _repeats_signs(table, column, read["position"])]
    for column in filled:
        name = plain(table.name(column))
        near = difflib.get_close_matches(name, _NAMES, n=1, cutoff=0.85)
        require(
            column in spare or not (near or table.called(_CONTRACT_TERMS, [column])),
            f"the column {table.names([column])} would change what is held, but a position has "
            f"only {', '.join(_NAMES)}. A short position is negative, and so is a swap that pays "
            "the fixed rate. Rename the column as one of those, or remove it",
        )
    remarks = table.called(_REMARKS, filled)
    table.leave_out_columns(remarks)
    table.leave_out_columns([column for column in filled if column not in remarks], sure=False)


def _repeats_signs(table: Table, column: int, position: int) -> bool:
    """Whether a column says long or short, just as the positions' own signs do."""
    words = table.texts(column)
    long = matches(words, "long|buy|l|b")
    short = matches(words, "short|sell|s")
    if not (long | short).all():
        return False
    held = read_numbers(table, position).values
    return not np.any(np.where(short, held > 0, held < 0))


def _cells(table: Table, key: str, column: int, date_format: str | None) -> list[object]:
    texts = table.texts(column)
    if key == "instrument":
        return [text.strip() for text in texts.to_pylist()]
    missing = matches(texts, MISSING)
    if key == "position":
        table.refuse(missing, column, "is no position: write 0 for none")
    if key in ("date", "time"):
        table.refuse(missing, column, f"is no {key}: every row needs one")
    # "n/a" may mean that a future has no strike, but any contract has a multiplier.
    none = _BLANK if key == "multiplier" else f"{_BLANK}|n[./]?a\\.?|nan|nat|null|none"
    table.refuse(missing & ~matches(texts, none), column, f"is no {key}: give one, or nothing")
    if key in _DATES:
        dates = iter(() if missing.all() else read_dates(table.only(~missing), column, date_format))
        return [None if each else next(dates).item().date() for each in missing]
    numbers = read_numbers(table, column)
    if key in _RATES:
        return [None if np.isnan(rate) else rate for rate in _rates(table, column).tolist()]
    wanted = "a level of the index" if key == "strike" else "a plain number"
    table.refuse(numbers.divisors > 1, column, f"is a percentage, and a {key} is {wanted}")
    if key not in ("position", "time"):
        table.refuse(numbers.values <= 0, column, "must be above zero")
    values = numbers.values * stated_factor(table, column, _UNITS.get(key, {}), _WORDS[key])
    return [None if np.isnan(value) else value for value in values.tolist()]


def _rates(table: Table, column: int) -> Array:
    """Yearly fractions. A percentage is marked as one, in its cell or in the header."""
    numbers = read_numbers(table, column)
    stated = stated_unit(table, column) if table.separator else None
    rates = numbers.values / np.where(
        numbers.divisors > 1, numbers.divisors, UNITS[stated or "fraction"]
    )
    table.refuse(
        np.abs(rates) > _HIGHEST_RATE, column, "is no yearly rate: write 4.5% as 0.045 or as 4.5%"
    )
    return np.asarray(rates)
