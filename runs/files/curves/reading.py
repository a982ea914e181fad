"""A table of yields as zero curves: which convention it follows, and in which unit."""

import re
from dataclasses import replace

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array
from markets.sources.curves import UNDATED, CurveHistory
from runs.files.columns.numerals import BASIS_POINTS, UNITS, named_basis_points, read_numbers
from runs.files.columns.units import LOWEST_RATE, is_coarse, says_percent, stated_unit
from runs.files.curves.checks import check_shape
from runs.files.curves.days import row_of
from runs.files.curves.quotes import Quotes, read_quotes
from runs.files.curves.words import TREASURY, check_kind, convention
from runs.files.findings import option
from runs.files.keys import CurvesReading
from runs.files.shapes import DETAILS, matches, plain
from runs.files.tables.table import Table

_TIMES_A_YEAR = {"yearly": 1, "half-yearly": 2, "quarterly": 4}
_MEANINGS = {"par": "par yields with {} coupons", "zero": "zero rates with {} compounding"}


def read_curves(table: Table, keys: CurvesReading) -> CurveHistory:
    findings = table.findings
    quotes = read_quotes(_without_details(table), keys)
    quoted = np.sum(~np.isnan(quotes.values).all(axis=0))
    fullest = np.sum(~np.isnan(quotes.values), axis=1).max()
    require(
        keys.date_column or fullest > 1 or quoted == 1,
        "no date has more than one maturity, so they may be dates of maturity: if so, name their "
        f'column "maturity date", and else set {option("date_column")}',
    )
    check_kind(quotes.description, keys, findings)
    holds, compounding = convention(quotes.description, keys, findings)
    unit = _unit(quotes, keys.unit)
    rates = _fractions(quotes, unit)
    if not (keys.holds and keys.compounding and keys.unit):
        findings.note(
            f"it is read as {_MEANINGS[holds].format(compounding)}, from {np.nanmin(rates):.3%} to "
            f"{np.nanmax(rates):.3%}; the keys holds, compounding and unit change that"
        )
    findings.record(holds=holds, compounding=compounding, unit=unit, dated=quotes.dates is not None)
    dates = quotes.dates
    if dates is None:
        dates = np.array([keys.date or UNDATED], "datetime64[D]")
    elif keys.date:
        row = row_of(dates, keys.date, findings)
        dates = dates[row : row + 1]
        rates = rates[row : row + 1]
    if np.sum(~np.isnan(rates[-1])) == 1 < quoted:
        findings.doubt(
            f"its curve of {dates[-1]} has only one of the {quoted} maturities, "
            f"and so is flat; see {option('date')} and {option('date_column')}"
        )
    times = _TIMES_A_YEAR.get(compounding)
    if holds == "zero" and times:
        rates = times * np.log1p(rates / times)
    coupons = times if holds == "par" else None
    curves = CurveHistory.of_quotes(dates, quotes.maturities, rates, coupons)
    check_shape(curves, findings)
    return curves


def _without_details(table: Table) -> Table:
    """Rows of parameters, which EIOPA puts above its curves, are no rates."""
    for column in table.columns[:2]:
        details = matches(table.texts(column), DETAILS)
        table.leave_out_rows(details, "rows of parameters")
        table = table.only(~details)
    require(table, "it has no yields")
    return table


def _unit(quotes: Quotes, given: str | None) -> str:
    require(
        quotes.unit is None or given in (None, quotes.unit),
        f'unit is "{given}", but the cells are marked as {quotes.unit}',
    )
    if settled := given or quotes.unit:
        return settled
    table = quotes.table
    values = quotes.values[~np.isnan(quotes.values)]
    stated = _stated_unit(quotes)
    if stated not in (None, "percent"):
        return stated
    first = quotes.values[0][~np.isnan(quotes.values[0])]
    require(
        not (
            first.size > 2 and 0.9 < first[0] <= 1 and np.all(np.diff(first) < 0) and first[-1] > 0
        ),
        f"its values fall from near 1, as discount factors do. If they are yields, set "
        f"{option('unit', 'percent')}",
    )
    high = np.abs(values).max()
    if high > 0.3 or (stated and table.separator):
        return "percent"
    coarse = is_coarse(values) and (high > 0.12 or quotes.description.says(TREASURY))
    if stated or values.min() < LOWEST_RATE or coarse:
        raise InputError(
            f"yields from {values.min():g} to {values.max():g} could be percentages or fractions: "
            f'set {option("unit", "percent")} or "fraction"'
        )
    return "fraction"


def _stated_unit(quotes: Quotes) -> str | None:
    """The unit that the yields' columns name, or else the rest of the table."""
    table = quotes.table
    units = {named_basis_points(table, c) or stated_unit(table, c) for c in quotes.columns}
    require(
        len(units) == 1 or units == {"percent", None},
        f"the columns {table.names(quotes.columns)} are not all in one unit: "
        f"keep some with {option('column')}",
    )
    if named := next(filter(None, units), None):
        return named
    title = quotes.description.title
    if says_percent(replace(table, header=replace(table.header, title=title))):
        return "percent"
    return "basis-points" if re.fullmatch(BASIS_POINTS, plain(title)) else None


def _fractions(quotes: Quotes, unit: str) -> Array:
    table = quotes.table
    rates = quotes.values / UNITS[unit]
    low = np.nanmin(rates)
    high = np.nanmax(rates)
    for column in quotes.columns if low < -0.1 or high > 1 else ():
        own = read_numbers(table, column).values / UNITS[unit]
        text = f"is no yield, read as {unit}; check {option('unit')}"
        table.refuse((own < -0.1) | (own > 1), column, text)
    tiny = unit != "fraction" and max(high, -low) < 0.001
    if tiny or high > 0.25 or low < LOWEST_RATE:
        table.findings.doubt(
            f"read as {unit}, its yields of {low:.3%} to {high:.3%} are unusual; "
            f"check {option('unit')}"
        )
    return rates
