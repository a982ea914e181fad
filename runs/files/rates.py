"""A table as interest rates, which come out yearly and continuous."""

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array
from markets.sources.history import Series
from runs.files.columns import ADJUSTED, CLOSE, date_column, value_column, with_whole_dates
from runs.files.findings import option
from runs.files.keys import SeriesReading
from runs.files.prices import EXCESS, RISK_FREE
from runs.files.series import Dated, read_dated
from runs.files.table import Table
from runs.files.units import as_fractions, rate_unit, return_unit, settled_unit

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


def read_rates(table: Table, file: SeriesReading) -> Series:
    table = with_whole_dates(table)
    dates, holds = date_column(table, file.date_column), file.holding(tuple(_MEANINGS))
    dated = read_dated(table, file, dates, value_column(table, file, dates, _RANKS, "rates"))
    unit = settled_unit(dated, file.unit)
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
    if not (file.unit and file.holds):
        table.findings.remark(
            f"the rates are read as {100 * quoted.min():.4g}% to {100 * quoted.max():.4g}% "
            f"{_MEANINGS[holds]}; {option('unit')} and {option('holds')} change that"
        )
    table.findings.note(
        holds=holds,
        rows=quoted.size,
        start=str(dated.dates[0]),
        end=str(dated.dates[-1]),
        first=float(f"{quoted[0]:.15g}"),
        last=float(f"{quoted[-1]:.15g}"),
    )
    starts = dated.periods()[:-1] if holds == "returns" else dated.dates
    return Series(starts, _continuous(quoted, holds, dated))


def _continuous(quoted: Array, holds: str, dated: Dated) -> Array:
    if holds == "discount":
        price = 1 - quoted * _BILL / 360
        return np.asarray(-np.log(price) * 365 / _BILL)
    if holds == "continuous":
        return quoted
    continuous: Array = np.log1p(quoted) * (dated.per_year if holds == "returns" else 1.0)
    return continuous
