"""Reads a column as dates. The order of day and month is decided from the whole column."""

import re
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from markets.core.errors import require
from markets.core.kernels import Integers
from markets.sources.series import Dates
from runs.files.columns.numerals import read_numbers
from runs.files.findings import option
from runs.files.keys import ORDERS
from runs.files.shapes import DATE_FORMS, MONTHS, NUMBER, TIME, WEEKDAY, Cells, matches
from runs.files.tables.table import Table

COMPACT = r"(?:1[6-9]|2[01])\d\d(?:0[1-9]|1[0-2])(?:[0-3]\d)?"
"""20240131 or 202401."""

_NO_DATE = f"is not a date in the form of the others; {option('date_format')} takes a pattern"
_NAT = np.datetime64("NaT", "ms")
_FIRST, _LAST = np.datetime64("1000-01-01"), np.datetime64("9999-12-31")
_SERIAL_1970 = 25_569
_LATE = np.datetime64("2035-01-01")
"""From here on, a year of two digits may as well be one of the century before."""
_ERAS = {"S": 1925, "昭和": 1925, "H": 1988, "平成": 1988, "R": 2018, "令和": 2018}
"""The year before each Japanese era's first."""
_EVEN_ROWS = 13
"""The fewest rows whose even spacing tells months from days."""


def read_dates(table: Table, column: int, form: str | None = None) -> Dates:
    """As `datetime64[ms]`, in the file's own time zone. A month or a year is its first day.

    `form` is one of ORDERS, or a pattern of `strptime`.
    """
    cells = table.texts(column)
    if form and form not in ORDERS:
        dates = np.array([_by_pattern(cell, form) for cell in cells.to_pylist()], "datetime64[ms]")
    elif table.holds(column, NUMBER):
        dates = _from_numbers(table, column)
    else:
        try:
            dates = cells.cast(pa.timestamp("ms")).to_numpy()
            table.findings.record(date_format="year-first")
        except pa.ArrowInvalid:
            dates = _from_text(table, column, cells, form)
    table.refuse(~((dates >= _FIRST) & (dates <= _LAST)), column, _NO_DATE)
    return dates


def _by_pattern(text: str, pattern: str) -> datetime | None:
    try:
        return datetime.strptime(text, pattern).replace(tzinfo=None)
    except (ValueError, re.error):
        return None


def calendar_dates(year: Integers, month: Integers | int, day: Integers | int) -> Dates:
    """NaT where there is no such day."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (np.asarray(day) - 1).astype("timedelta64[D]")
    real = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real, days, _NAT)


def _from_numbers(table: Table, column: int) -> Dates:
    values = read_numbers(table, column).values
    table.refuse(~((values > 0) & (values < 1e13)), column, _NO_DATE)
    whole = values.astype(np.int64)
    usual = np.median(values)
    if 1e4 <= usual < 1e5:
        text = "the dates are read as a spreadsheet's day numbers"
        table.findings.tell(text, sure=_SERIAL_1970 <= usual < 3 * _SERIAL_1970)
        table.refuse(values >= 1e5, column, _NO_DATE)
        return (1000 * np.round((values - _SERIAL_1970) * 86400)).astype("datetime64[ms]")
    if usual >= 1e8:
        table.findings.note("the dates are read as Unix times, in UTC")
        return (whole * (1000 if usual < 1e11 else 1)).astype("datetime64[ms]")
    months = np.round(100 * (values - whole), 6)
    if usual < 1e4 and set(months.tolist()) == set(range(1, 13)):  # As 1871.01 to 1871.12.
        return calendar_dates(whole, months.astype(np.int64), 1)
    padded = whole * 10_000 + 101 if usual < 1e4 else whole * 100 + 1 if usual < 1e6 else whole
    table.refuse((whole != values) | (padded < 1e7) | (padded > 3e7), column, _NO_DATE)
    return calendar_dates(padded // 10_000, padded // 100 % 100, padded % 100)


def _from_text(table: Table, column: int, cells: Cells, order: str | None) -> Dates:
    sample = table.sample.texts(column)
    patterns = {name: f"{WEEKDAY}{form}{TIME}" for name, form in DATE_FORMS.items()}
    form = max(patterns, key=lambda name: matches(sample, patterns[name]).sum())
    # Each group that is captured takes time, and most files have no times of day.
    timed = pc.any(pc.match_substring(cells, ":")).as_py()
    found = pc.extract_regex(cells, f"^{WEEKDAY}{DATE_FORMS[form]}{TIME if timed else ''}$")
    table.refuse(np.asarray(found.is_null()), column, _NO_DATE)
    parts = {part.name: found.field(part.name) for part in found.type}
    short = "era" not in parts and pc.max(pc.utf8_length(parts["y"])).as_py() == 2
    year = _era_years(parts) if "era" in parts else _integers(parts["y"])
    month = 3 * _integers(parts["q"]) - 2 if "q" in parts else _integers(parts["m"])
    day = _integers(parts["d"]) if "d" in parts else np.ones_like(year)

    def reading(letters: str) -> Dates:
        named = dict(zip(letters, (day, month, year), strict=True))
        century = np.where(named["y"] < 50, 2000, 1900) * (named["y"] < 100)
        return calendar_dates(named["y"] + century, named["m"], named["d"])

    if form == "year-last":
        orders = [order] if order else list(ORDERS)[: 3 if short else 2]
        form = _order(table, column, {each: reading(ORDERS[each]) for each in orders})
        dates = reading(ORDERS[form])
    else:
        dates = reading("dmy")
    table.findings.record(date_format=form)
    if short:
        known = np.sort(dates[~np.isnat(dates)])
        require(
            np.all(np.diff(known) < np.timedelta64(20 * 365, "D")),
            "its years have two digits and seem to pass 1950 or 2049: save them with four",
        )
        text = f"years of two digits are read as 1950 to 2049, {form}"
        table.findings.tell(text, sure=np.all(known < _LATE))
    if timed:
        dates += _time_of_day(parts)
    return dates


def _era_years(parts: dict[str, Cells]) -> Integers:
    """The Western years of Japanese dates. An era's first year may be written as 元."""
    before = np.array([_ERAS[era] for era in parts["era"].to_pylist()], np.int64)
    return before + _integers(pc.replace_substring(parts["y"], "元", "1"))


def _integers(cells: Cells) -> Integers:
    """A month's name is its number, and any other word is 0."""
    coded = cells.dictionary_encode()
    numbers = [_integer(text.lower()) for text in coded.dictionary.to_pylist()]
    return np.array(numbers, np.int64).take(np.asarray(coded.indices, np.int64))


def _integer(text: str) -> int:
    if text.isdecimal():
        return int(text)
    return next((month for month, names in enumerate(MONTHS, 1) if re.match(names, text)), 0)


def _time_of_day(parts: dict[str, Cells]) -> NDArray[np.timedelta64]:
    hour = _integers(parts["hour"])
    half = parts["half"]
    hour = np.where(matches(half, ""), hour, hour % 12 + 12 * matches(half, "pm"))
    second = pc.binary_join_element_wise("0", parts["second"], "").cast(pa.float64()).to_numpy()
    seconds = 3600 * hour + 60 * _integers(parts["minute"]) + second
    return np.asarray(1000 * seconds).astype("timedelta64[ms]")


def _order(table: Table, column: int, readings: dict[str, Dates]) -> str:
    faults = {order: np.isnat(dates).sum() for order, dates in readings.items()}
    orders = [order for order in readings if faults[order] == min(faults.values())]
    if "year-first" in orders and len(orders) > 1:  # It is rare, so the rows' order must show it.
        orders = [order for order in orders if _sorted(readings[order])] or orders
        orders = [order for order in orders if order != "year-first"] or orders
    differ = readings[orders[0]] != readings[orders[-1]]
    if faults[orders[0]] or not differ.any():
        return orders[0]
    if matches(table.texts(column), r"\d+\..*").all():  # No country puts the month first with dots.
        return orders[0]
    even = [order for order in orders if _even(readings[order])]
    if len(even) != 1:
        table.refuse(
            differ,
            column,
            "could have the day or the month first, as could all the dates: set "
            f'{option("date_format", "day-first")} or "month-first"',
        )
    table.findings.note(f"the dates are read {even[0]}, since only that spaces them evenly")
    return even[0]


def _sorted(dates: Dates) -> bool:
    steps = np.diff(dates).astype(np.int64)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _even(dates: Dates) -> bool:
    gaps = np.diff(np.unique(dates).astype("datetime64[D]")).astype(np.int64)
    return gaps.size + 1 >= _EVEN_ROWS and gaps.max() <= gaps.min() + 6 < 360
