"""A table as implied volatilities, which come out as yearly fractions."""

import numpy as np

from markets.core.errors import require
from markets.sources.series import Series
from runs.files.columns import ADJUSTED, CLOSE, date_column, value_column, with_whole_dates
from runs.files.findings import option
from runs.files.keys import SeriesReading
from runs.files.series import read_dated
from runs.files.table import Table
from runs.files.units import as_fractions, settled_unit

_INDICES = r"vix(cls)?|vstoxx|v2tx|vdax( new)?|vxn(cls)?|vsmi"
_RANKS = (
    rf"(?:{_INDICES}) close|{_INDICES}",
    r"(.* )?(implied|iv|volatility)( .*)?|vol",
    ADJUSTED,
    CLOSE,
    r"price|value|obs value|level",
)
_HIGHEST = 3.0
"""No index has had a volatility of 300% a year, nor usually one of 3%."""


def read_volatilities(table: Table, keys: SeriesReading) -> Series:
    require(keys.holds is None, "holds does not apply to volatilities")
    table = with_whole_dates(table)
    dates = date_column(table, keys.date_column)
    dated = read_dated(table, keys, dates, value_column(table, keys, dates, _RANKS, "volatilities"))
    guess = "percent" if np.median(dated.values) > _HIGHEST else "fraction"
    unit = settled_unit(dated, keys.unit) or guess
    values = as_fractions(dated, unit)
    dated.table.refuse(
        (values < 0.005) | (values > _HIGHEST),
        dated.column,
        f"is no yearly volatility, read as {unit}; check {option('column')} and {option('unit')}",
    )
    if not keys.unit or np.median(values) > 0.8:
        table.findings.remark(
            f"the volatilities are read as {values.min():.2%} to {values.max():.2%} a year; "
            f"{option('column')} and {option('unit')} change that"
        )
    table.findings.note(rows=values.size, start=str(dated.dates[0]), end=str(dated.dates[-1]))
    table.findings.note(first=round(float(values[0]), 14), last=round(float(values[-1]), 14))
    return Series(dated.dates, values)
