"""A table as an exchange's initial margins, each of which holds from its date on."""

from markets.core.errors import require
from markets.sources.series import Series
from runs.files.columns.choice import date_column, value_column, with_whole_dates
from runs.files.columns.series import read_dated
from runs.files.columns.units import as_fractions, settled_unit, stated_unit
from runs.files.columns.unread import leave_out_the_rest
from runs.files.keys import SeriesReading
from runs.files.tables.table import Table

_RANKS = (r"(.* )?initial( .*)?", r"(.* )?margins?( .*)?", r"share|rate|amount|value")


def read_margins(table: Table, keys: SeriesReading) -> Series:
    """Shares of the notional, unless `keys` say that it holds amounts of money."""
    table = with_whole_dates(table)
    dates = date_column(table, keys.date_column)
    column = value_column(table, keys, dates, _RANKS, "margins")
    dated = read_dated(table, keys, dates, column, changes=True)
    leave_out_the_rest(table, [dates, column])
    dated.table.refuse(dated.values < 0, column, "is below zero")
    unit = settled_unit(dated, keys.unit)
    if unit is None and dated.values.max() > 1:  # A workbook stores 6% as 0.06, under any name.
        unit = stated_unit(table, column)
    values = as_fractions(dated, unit or "fraction")
    if keys.holds == "amounts":
        require(unit is None, f"its figures are marked as {unit}, and so are no amounts of money")
    else:
        dated.table.refuse(
            values > 1,
            column,
            'is more than the whole notional: set unit = "percent" or, if it is the money for one '
            'contract, holds = "amounts"',
        )
    table.findings.record(rows=values.size, start=str(dated.dates[0]), end=str(dated.dates[-1]))
    return Series(dated.dates, values)
