"""A table as an index: its prices, or the product of its returns."""

import numpy as np

from markets.core.errors import require
from markets.sources.series import Series
from runs.files.columns.choice import ADJUSTED, CLOSE, date_column, value_column, with_whole_dates
from runs.files.columns.growth import MOST_GROWTH, check_growth, check_prices
from runs.files.columns.maturities import years_in
from runs.files.columns.numerals import named_basis_points
from runs.files.columns.series import Dated, read_dated
from runs.files.columns.units import (
    FRED_RATES,
    as_fractions,
    return_unit,
    settled_unit,
    stated_unit,
)
from runs.files.columns.unread import leave_out_the_rest
from runs.files.findings import option
from runs.files.keys import SeriesReading
from runs.files.tables.table import Table

HOLDS = ("prices", "returns", "log-returns", "factors")
EXCESS, RISK_FREE = "mkt rf", "rf"
"""The factors of Fama and French whose sum is the market's return."""

_RANKS = (
    ADJUSTED,
    CLOSE,
    r"price|kurs|preis|prix|cours|precio|prezzo|preco|koers|pris|цена|nav|settle|obs value",
    r"value|level|index (value|level)|wert|valeur|valor|valore",
)
_RETURNS = r"(.* )?(returns?|ret|retx|rendite|rendement|vwretd|sprtrn)( .*)?"
_YIELDS = r"(.* )?(yields?|yld|ytm|rates?|zins\w*|\w*rendite|taux|tasso|\w+bor|sonia|estr)( .*)?"
_NO_LEVELS = r"(.* )?(log|ln|growth factors?|change|chg|spread|variance|volume)( .*)?"
_AS_RETURNS = f"if the column holds returns, set {option('holds', 'returns')}"


def read_prices(table: Table, file: SeriesReading) -> Series:
    table = with_whole_dates(table)
    dates = date_column(table, file.date_column)
    holds = file.holding(HOLDS)
    factors = table.called(EXCESS) + table.called(RISK_FREE)
    if file.column is None and len(factors) == 2 and table.called(EXCESS):
        columns = factors
        holds = holds or "returns"
    elif isinstance(file.column, str) and " + " in file.column:
        columns = table.summands(file.column)
    else:
        ranks = _RANKS if holds in (None, "prices") else (_RETURNS,)
        columns = [value_column(table, file, dates, ranks, holds or "prices")]
    dated = read_dated(table, file, dates, *columns)
    leave_out_the_rest(table, [dates, *columns])
    name = " + ".join(map(table.name, columns))
    if holds in (None, "prices"):
        series = _levels(dated, file)
    else:
        series = _compounded(dated, file, holds, name)
    table.findings.record(
        column=name,
        holds=holds or "prices",
        rows=dated.dates.size,
        start=str(series.dates[0]),
        end=str(series.dates[-1]),
        first=float(series.values[0]),
        last=float(series.values[-1]),
    )
    return series


def _levels(dated: Dated, file: SeriesReading) -> Series:
    table = dated.table
    values = dated.values
    require(file.unit is None, f"prices have no unit; {_AS_RETURNS}")
    yields = _look_like_yields(dated)
    hint = f"it may hold yields, which are rates; {_AS_RETURNS}" if yields else _AS_RETURNS
    table.refuse(values <= 0, dated.column, f"is not a price above zero; {hint}")
    if yields and not file.holds:
        table.findings.doubt(
            f"the column {table.names([dated.column])} looks like yields or interest rates, from "
            f"{values.min():g} to {values.max():g}; if they are prices, "
            f"set {option('holds', 'prices')}"
        )
    doubtful = table.called(_RETURNS, [dated.column]) and np.median(values) < 1.5
    require(
        file.holds or not (dated.unit or doubtful),
        f"the column {table.names([dated.column])} may hold no prices; "
        f'{_AS_RETURNS}, else "prices"',
    )
    if not (file.holds or yields):
        check_prices(np.log(values)[:, None], dated.per_year, table.findings)
    if table.called(_NO_LEVELS, [dated.column]) and not file.holds:
        table.findings.doubt(
            f"the name of the column {table.names([dated.column])} is not that of a price; "
            f"if it is one, set {option('holds', 'prices')}"
        )
    moves = np.abs(np.diff(np.log(values)))
    jumps = moves > np.log(np.where(dated.gaps <= 7, 1.45, 1.9))
    if jumps.any():
        row = int(np.argmax(moves * jumps))
        table.findings.doubt(
            f"it has moves that look like a split or a slip: {jumps.sum():,}, the largest from "
            f"{values[row]:g} to {values[row + 1]:g} on {dated.dates[row + 1]} "
            f"({table.place(row + 1)})"
        )
    return Series(dated.dates, values)


def _look_like_yields(dated: Dated) -> bool:
    """Small numbers that are named as yields or percentages, or of which nothing is ever traded."""
    table = dated.table
    column = dated.column
    if np.median(dated.values) > 20:
        return False
    named = table.called(f"{_YIELDS}|{FRED_RATES}", [column]) or stated_unit(table, column)
    untraded = any(table.holds(volume, r"0(\.0*)?") for volume in table.called("volume"))
    return bool(named or untraded or any(map(years_in, table.header.labels[column])))


def _compounded(dated: Dated, file: SeriesReading, holds: str, name: str) -> Series:
    table = dated.table
    holes = dated.holes
    holes.refuse(np.ones(len(holes), bool), dated.column, "leaves a hole in the returns")
    unit = settled_unit(dated, file.unit) or named_basis_points(table, dated.column)
    unit = unit or ("fraction" if holds == "factors" else return_unit(dated))
    values = as_fractions(dated, unit)
    if holds == "factors":
        wrong = (values <= 0) | (values > MOST_GROWTH)
        table.refuse(wrong, dated.column, "is no growth factor, such as 1.02 for 2%")
        logs = np.log(values)
    elif holds == "returns":  # -99.99 stands for a missing return in some libraries.
        table.refuse(values < -0.9998, dated.column, f"is a loss of everything, read as {unit}")
        logs = np.log1p(values)
    else:
        logs = values
    growth = np.cumsum(logs)
    table.refuse(np.abs(growth) > 300, dated.column, f"makes the index overflow, read as {unit}")
    check_growth(logs[:, None], dated.per_year, holds, table.findings)
    table.findings.note(f"{name!r} is read as {holds} ({unit}), and compounded to an index from 1")
    return Series(dated.periods(), np.exp(np.insert(growth, 0, 0.0)))
