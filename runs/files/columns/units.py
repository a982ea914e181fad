"""Tells percentages from fractions."""

import re

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array
from runs.files.columns.choice import OTHER_PRICES
from runs.files.columns.numerals import UNITS
from runs.files.columns.series import Dated
from runs.files.findings import option
from runs.files.tables.table import Table

_WORDS = {
    "per-100000": r"(per|pour|pro|je|por|/) ?100[ ,.\u00a0]?000",
    "per-mille": r"‰|mille|thousand|(per|pour|pro|je|por|/) ?1[ ,.]?000\b|\b1[ ,.]?000 ?[*x×]? ?q",
    "percent": r"%|per ?cent|prozent|procent|pour ?cent|por ?ciento|porcentaje|\bpct\b|\bpcpa\b",
}
_SIGNS = r"(?:%|‰|per ?cent\w*|pro[zc]ent|pour ?cent|por ?ciento|pct|(?:per|pro|pour) ?mille)"
_NO_UNITS = (
    rf"(?<![\w.,])(?!(?:19|20)\d\d\b)(?:\d*[.,])?\d+[\s-]*{_SIGNS}"  # An amount: "90%".
    rf"|[-+x×*]\d[\d.,]*\s*{_SIGNS}|(?<=[a-z_])\d[\d.,]*(?:%|‰|pct)"  # "sofr+2 %", "q90%".
    rf"|{_SIGNS} (?:of|von|vom|der|des|du) "  # A share of something else.
    r"|per ?centile|\b(?!(?:per|pro|pour)mille)[a-z]+mille|mille[a-z]+"
)
"""Where the sign or the word of a unit does not say in which unit a column is."""
LOWEST_RATE = -0.02
"""No market's yearly rate has been lower."""
FRED_RATES = r"[dw]?tb\d\w*|[dw]?gs\d\w*|dff|fedfunds|effr|sofr|ir3tib\w+|irltlt\w+|irstci\w+"


def stated_unit(table: Table, column: int) -> str | None:
    """The unit that a column's labels name. "qx in %" names one, and "qx at 90%" does not."""
    text = _unit_words(table, *table.header.labels[column])
    return next((unit for unit, words in _WORDS.items() if re.search(words, text)), None)


def says_percent(table: Table) -> bool:
    """Whether the title above a table names percent as its unit."""
    return re.search(_WORDS["percent"], _unit_words(table, table.header.title)) is not None


def _unit_words(table: Table, *texts: str) -> str:
    if table.findings.release == 1:
        return " ".join(texts).casefold()
    return " ".join(re.sub(_NO_UNITS, " ", text.casefold()) for text in texts)


def is_coarse(values: Array) -> bool:
    """Percentages are printed to two or three decimals, and fractions need more."""
    return np.allclose(values, values.round(3), rtol=0, atol=1.5e-6)


def settled_unit(series: Dated, given: str | None) -> str | None:
    """The unit that the user gave or the cells show."""
    require(
        series.unit is None or given in (None, series.unit),
        f'unit is "{given}", but the cells are marked as {series.unit}',
    )
    return given or series.unit


def rate_unit(series: Dated, per_year: float = 1.0) -> str:
    """A guess. `per_year` values make a year's rate."""
    table = series.table
    yearly = series.values * per_year
    high = np.abs(yearly).max()
    if high > 0.3:
        return "percent"
    stated = stated_unit(table, series.column)
    if stated is None and says_percent(table):
        stated = "percent"
    # A workbook stores a cell that shows 5% as 0.05, under whatever name.
    if stated and table.separator:
        return stated
    coarse = is_coarse(series.values)
    if coarse and (table.called(FRED_RATES, [series.column]) or table.called(OTHER_PRICES)):
        return "percent"  # As FRED and the sites of market quotes give them.
    jumps = np.abs(np.diff(yearly)) > 0.0099
    restless = yearly.size > 12 and series.per_year >= 12 and jumps.mean() > 0.1
    if stated or restless or (coarse and high > 0.12):
        raise _unclear(series)
    return "fraction"


def return_unit(series: Dated) -> str:
    """A guess, from the volatility that the returns would have as fractions."""
    volatility = np.sqrt(np.mean(series.values**2) * series.per_year)
    stated = stated_unit(series.table, series.column)
    if volatility > 1.5 or (stated == "percent" and series.table.separator):
        return "percent"
    if volatility > 0.8 or stated:
        raise _unclear(series)
    return "fraction"


def as_fractions(series: Dated, unit: str) -> Array:
    series.table.findings.record(unit=unit)
    return series.values / UNITS[unit]


def _unclear(series: Dated) -> InputError:
    return InputError(
        f"values from {series.values.min():g} to {series.values.max():g} could be percentages or "
        f'fractions: set {option("unit", "percent")} or "fraction"'
    )
