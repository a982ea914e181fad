"""A table as implied volatilities, which come out as yearly fractions."""

import numpy as np

from markets.core.errors import require
from markets.sources.series import Series
from runs.files.columns.choice import ADJUSTED, CLOSE, date_column, value_column, with_whole_dates
from runs.files.columns.series import Dated, read_dated
from runs.files.columns.units import as_fractions, settled_unit
from runs.files.columns.unread import leave_out_the_rest
from runs.files.findings import listed, option
from runs.files.histories.index_names import named_columns
from runs.files.keys import SeriesReading
from runs.files.tables.table import Table

_INDICES = r"vix(cls)?|vstoxx|v2tx|vdax( new)?|vxn(cls)?|vsmi"
RANKS = (
    rf"(?:{_INDICES}) close|{_INDICES}",
    r"(.* )?(implied|iv|volatility)( .*)?|vol",
    ADJUSTED,
    CLOSE,
    r"price|value|obs value|level",
)
_OTHER_FIGURES = r"(.* )?(variance|skew|(daily|weekly|monthly) vol\w*|per (day|week|month))( .*)?"
_USUAL = (0.03, 0.8)
_HIGHEST = 3.0
"""No index has had a volatility of 300% a year, nor usually one of 3%."""


def read_volatilities(table: Table, keys: SeriesReading) -> Series:
    require(keys.holds is None, "holds does not apply to volatilities")
    table = with_whole_dates(table)
    dates = date_column(table, keys.date_column)
    column = value_column(table, keys, dates, RANKS, "volatilities")
    dated = read_dated(table, keys, dates, column)
    leave_out_the_rest(table, [dates, column])
    if keys.column is None and len(named := named_columns(table, dates)) > 1:
        table.findings.doubt(
            f"it has the indexes {listed(named)}, and only {table.names([column])} is read. To "
            "build the surface from all, give the file as implied_volatility.indexes"
        )
    return as_volatilities(dated, keys)


def as_volatilities(dated: Dated, keys: SeriesReading) -> Series:
    table = dated.table
    column = dated.column
    if table.called(_OTHER_FIGURES, [column]):
        table.findings.doubt(f"{table.names([column])} is read as a yearly volatility")
    guess = "percent" if np.median(dated.values) > _HIGHEST else "fraction"
    unit = settled_unit(dated, keys.unit) or guess
    values = as_fractions(dated, unit)
    dated.table.refuse(
        (values < 0.005) | (values > _HIGHEST),
        dated.column,
        f"is no yearly volatility, read as {unit}; check {option('column')} and {option('unit')}",
    )
    usual = _USUAL[0] <= np.median(values) <= _USUAL[1]
    if not (keys.unit and usual):
        table.findings.tell(
            f"the volatilities are read as {values.min():.2%} to {values.max():.2%} a year; "
            f"{option('column')} and {option('unit')} change that",
            sure=usual,
        )
    table.findings.record(rows=values.size, start=str(dated.dates[0]), end=str(dated.dates[-1]))
    table.findings.record(first=round(float(values[0]), 14), last=round(float(values[-1]), 14))
    return Series(dated.dates, values)
