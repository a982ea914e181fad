"""A table as interest rates, which come out yearly and continuous."""

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array
from markets.sources.series import Series
from runs.files.columns.choice import ADJUSTED, CLOSE, date_column, value_column, with_whole_dates
from runs.files.columns.numerals import named_basis_points
from runs.files.columns.series import Dated, read_dated
from runs.files.columns.units import LOWEST_RATE, as_fractions, rate_unit, return_unit, settled_unit
from runs.files.columns.unread import leave_out_the_rest
from runs.files.curves.words import DISCOUNT_FACTORS, FORWARDS, REAL, SPREADS, other_kind
from runs.files.findings import option
from runs.files.histories.prices import EXCESS, RISK_FREE
from runs.files.keys import SeriesReading
from runs.files.tables.table import Table

_MEANINGS = {
    "continuous": "a year, compounded continuously",
    "effective": "a year, compounded yearly",
    "discount": "a year, as the discount on a bill of 91 days",
    "returns": "for each row's period",
}
_RANKS = (
    f"obs value|{RISK_FREE}",
    ADJUSTED,
    CLOSE,
    r"(interest |short )?rate( .*)?|yield|value|price|zins(satz)?"
    "|rendite|taux|tasso|tipo|rente|wert",
)
_BILL = 91
_HIGH = 0.25
_FOR_A_PERIOD = r".*\b(per|pro|par|a) (month|monat|mois|day|week|quarter)\b.*|(.* )?returns?( .*)?"


def read_rates(table: Table, file: SeriesReading) -> Series:
    table = with_whole_dates(table)
    dates = date_column(table, file.date_column)
    holds = file.holding(tuple(_MEANINGS))
    column = value_column(table, file, dates, _RANKS, "rates")
    dated = read_dated(table, file, dates, column, sparse=True)
    leave_out_the_rest(table, [dates, column])
    _doubt_the_name(table, column, file)
    unit = settled_unit(dated, file.unit) or named_basis_points(table, column)
    if table.called(RISK_FREE, [dated.column]):
        if excess := table.called(EXCESS):  # The market's returns show the unit more clearly.
            holds = holds or "returns"
            unit = unit or return_unit(read_dated(table, file, dates, excess[0]))
        require(
            holds or dated.per_year != 12,
            f"a monthly RF may be a month's return or a year's rate: set "
            f'{option("holds", "returns")} or "continuous"',
        )
    holds = holds or "continuous"
    unit = unit or rate_unit(dated, dated.per_year if holds == "returns" else 1.0)
    quoted = as_fractions(dated, unit)
    dated.table.refuse(
        (quoted <= -0.5) | (quoted > 2),
        dated.column,
        f"is no interest rate, read as {unit}; check {option('column')} and {option('unit')}",
    )
    if unit == "fraction" and holds != "returns" and quoted.min() < LOWEST_RATE:
        table.findings.doubt(
            f"a rate of {quoted.min():g} means {100 * quoted.min():g}% a year, far below any "
            f"market's; if {quoted.min():g}% is meant, set {option('unit', 'percent')}"
        )
    if holds != "returns" and np.median(quoted) > _HIGH and not file.unit:
        table.findings.doubt(
            f"its rates are mostly above {_HIGH:.0%} a year; "
            f"check {option('column')}, and set {option('unit')} if they are right"
        )
    if not (file.unit and file.holds):
        table.findings.note(
            f"the rates are read as {100 * quoted.min():.4g}% to {100 * quoted.max():.4g}% "
            f"{_MEANINGS[holds]}; {option('unit')} and {option('holds')} change that"
        )
    table.findings.record(
        holds=holds,
        rows=quoted.size,
        start=str(dated.dates[0]),
        end=str(dated.dates[-1]),
        first=float(f"{quoted[0]:.15g}"),
        last=float(f"{quoted[-1]:.15g}"),
    )
    rates = _continuous(quoted, holds, dated)
    if holds == "returns":
        return Series(dated.periods()[:-1], rates)
    return _day_by_day(dated, rates) if dated.lists_changes else Series(dated.dates, rates)


def _doubt_the_name(table: Table, column: int, file: SeriesReading) -> None:
    if file.holds:
        return
    name = table.names([column])
    kind = other_kind(table.header.labels[column])
    if kind in (DISCOUNT_FACTORS, FORWARDS, REAL, SPREADS):
        table.findings.doubt(f"{name} speaks of {kind}, but is read as the rate of interest")
    if table.called(_FOR_A_PERIOD, [column]):
        table.findings.doubt(
            f"{name} is read as a yearly rate; if it is for each row's period, "
            f"set {option('holds', 'returns')}"
        )


def _day_by_day(changes: Dated, rates: Array) -> Series:
    """Each rate on every day until the next. The list does not say how long the last one held."""
    end = changes.dates[-1] + np.timedelta64(int(max(365, 2 * changes.usual_gap)), "D")
    changes.table.findings.record(held_until=str(end))
    changes.table.findings.note(
        f"it is read as a list of changes: each rate holds until the next, and the last until "
        f"{end}. If it held longer, repeat it in a row with a later date"
    )
    days = np.arange(changes.dates[0], end + np.timedelta64(1, "D"))
    return Series(days, rates[np.searchsorted(changes.dates, days, side="right") - 1])


def _continuous(quoted: Array, holds: str, dated: Dated) -> Array:
    if holds == "discount":
        price = 1 - quoted * _BILL / 360
        return np.asarray(-np.log(price) * 365 / _BILL)
    if holds == "continuous":
        return quoted
    continuous: Array = np.log1p(quoted) * (dated.per_year if holds == "returns" else 1.0)
    return continuous
