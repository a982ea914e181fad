"""A table of yields as zero curves: which convention it follows, and in which unit."""

import re

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array
from markets.sources.curves import UNDATED, CurveHistory
from runs.files.curve_days import row_of
from runs.files.findings import option
from runs.files.keys import CurvesReading
from runs.files.numerals import UNITS, read_numbers
from runs.files.quotes import Quotes, read_quotes
from runs.files.shapes import matches
from runs.files.table import Table
from runs.files.units import LOWEST_RATE, is_coarse, says_percent, stated_unit

_TIMES_A_YEAR = {"yearly": 1, "half-yearly": 2, "quarterly": 4}
_TREASURY = r"constant maturity|\d (mo|yr)\b|riflgfc|\b[dw]?gs\d|\bbc_\d"
_CONVENTIONS = {  # The first whose words are in the header holds.
    r"(?<![a-z])(ufr|llp|eiopa)(?![a-z])": ("zero", "yearly"),  # EIOPA's.
    r"(?<![a-z])(zero|spot)|sveny|\bsr_\d": ("zero", "continuous"),
    rf"(?<![a-z])(par|swaps?)(?![a-z])|svenpy|{_TREASURY}": ("par", "half-yearly"),
    "": ("zero", "continuous"),
}
_PARAMETERS = "(Multiplier:|Coupon_freq|LLP|Convergence|UFR|alpha|CRA|VA)"
"""The rows of numbers that the Fed and EIOPA put above their curves."""


def read_curves(table: Table, keys: CurvesReading) -> CurveHistory:
    findings = table.findings
    quotes = read_quotes(_without_parameters(table), keys)
    header = " ".join([table.header.title, *map(table.name, quotes.columns)]).casefold()
    holds, compounding = _convention(keys, header)
    unit = _unit(quotes, keys.unit, header)
    rates = _fractions(quotes, unit)
    if not (keys.holds and keys.compounding and keys.unit):
        meaning = {"par": "par yields with {} coupons", "zero": "zero rates with {} compounding"}
        findings.remark(
            f"it is read as {meaning[holds].format(compounding)}, from {np.nanmin(rates):.3%} to "
            f"{np.nanmax(rates):.3%}; the keys holds, compounding and unit change that"
        )
    findings.note(holds=holds, compounding=compounding, unit=unit, dated=quotes.dates is not None)
    dates = quotes.dates
    if dates is None:
        dates = np.array([keys.date or UNDATED], "datetime64[D]")
    elif keys.date:
        row = row_of(dates, keys.date, findings)
        dates, rates = dates[row : row + 1], rates[row : row + 1]
    times = _TIMES_A_YEAR.get(compounding)
    if holds == "zero" and times:
        rates = times * np.log1p(rates / times)
    return CurveHistory.of_quotes(
        dates, quotes.maturities, rates, times if holds == "par" else None
    )


def _without_parameters(table: Table) -> Table:
    """Rows of parameters are no rates, and no cause for a remark if they are in the header."""
    remarks = table.findings.remarks
    remarks[:] = [each for each in remarks if not re.search(f"header: ' ?{_PARAMETERS} ", each)]
    for column in table.columns[:2]:
        table = table.only(~matches(table.texts(column), _PARAMETERS))
    return table


def _convention(keys: CurvesReading, header: str) -> tuple[str, str]:
    usual = next(each for words, each in _CONVENTIONS.items() if re.search(words, header))
    holds = keys.holding(("par", "zero")) or usual[0]
    default = usual[1] if holds == usual[0] else {"par": "half-yearly", "zero": "continuous"}[holds]
    compounding = keys.compounding or default
    require(
        (holds, compounding) != ("par", "continuous"),
        f"par yields have coupons, and are not continuous: set {option('holds', 'zero')} "
        "or another compounding",
    )
    return holds, compounding


def _unit(quotes: Quotes, given: str | None, header: str) -> str:
    require(
        quotes.unit is None or given in (None, quotes.unit),
        f'unit is "{given}", but the cells are marked as {quotes.unit}',
    )
    if settled := given or quotes.unit:
        return settled
    table, values = quotes.table, quotes.values[~np.isnan(quotes.values)]
    first = quotes.values[0][~np.isnan(quotes.values[0])]
    require(
        not (
            first.size > 2 and 0.9 < first[0] <= 1 and np.all(np.diff(first) < 0) and first[-1] > 0
        ),
        f"its values fall from near 1, as discount factors do. If they are yields, set "
        f"{option('unit', 'percent')}",
    )
    stated = stated_unit(table, quotes.columns[0]) or ("percent" if says_percent(table) else None)
    coarse, high = is_coarse(values), np.abs(values).max()
    if high > 0.3 or (stated == "percent" and table.separator):
        return "percent"
    if (
        stated
        or values.min() < LOWEST_RATE
        or (coarse and (high > 0.12 or re.search(_TREASURY, header)))
    ):
        raise InputError(
            f"yields from {values.min():g} to {values.max():g} could be percentages or fractions: "
            f'set {option("unit", "percent")} or "fraction"'
        )
    return "fraction"


def _fractions(quotes: Quotes, unit: str) -> Array:
    table, rates = quotes.table, quotes.values / UNITS[unit]
    low, high = np.nanmin(rates), np.nanmax(rates)
    for column in quotes.columns if low < -0.1 or high > 1 else ():
        own = read_numbers(table, column).values / UNITS[unit]
        text = f"is no yield, read as {unit}; check {option('unit')}"
        table.refuse((own < -0.1) | (own > 1), column, text)
    tiny = unit != "fraction" and max(high, -low) < 0.001
    if tiny or high > 0.25 or low < LOWEST_RATE:
        table.findings.remark(
            f"read as {unit}, its yields of {low:.3%} to {high:.3%} are unusual; "
            f"check {option('unit')}"
        )
    return rates
