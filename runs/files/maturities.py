"""Reads maturities from names such as "3 Mo", "10Y", "DGS10" or a whole sentence."""

import re

import numpy as np

from markets.core.kernels import Array
from runs.files.numerals import read_numbers
from runs.files.shapes import NUMBER, plain
from runs.files.table import Table

LONGEST = 200
"""In years."""

_PERIODS = {
    r"y|yrs?|years?|j|jahre?n?|jaar|ans?|a[nñ]os?|ann[oi]|年": 1.0,
    r"m|mos?|mths?|months?|monate?n?|mois|mes(?:es|e|i)?|[ヶか]月": 12.0,
    r"w|wks?|weeks?|wochen?": 365 / 7,
    r"d|days?|tage?|jours?": 365.0,
}
"""The words for each period, and how many of it make a year."""
_SPAN = rf"(?<![\d.,])(\d+(?:[.,]\d+)?)[ _-]*({'|'.join(_PERIODS)})(?![a-z])"
_CODES = (  # The Fed's and FRED's, and a period that stands before its number.
    (r"riflgfc([my])(\d\d).*", r"\2\1"),
    (r"(?:[dw]?gs|sveny|svenpy)(\d+)", r"\1y"),
    (r"(y|m|year|month)[ _]?(\d+)", r"\2\1"),
    (r"o/?n|overnight", "1d"),
)
_NAMES = r"(.* )?(terms?|maturity|maturities|tenors?|(rest)?laufzeit|maturite|echeance)( .*)?"
_BARE_NAMES = r"t|time|years?|months?|days?"


def years_in(name: str) -> float | None:
    """The one maturity that a name states, as "1Y6M" does too."""
    text = name.casefold().strip()
    for code, meaning in _CODES:
        if found := re.fullmatch(code, text):
            text = found.expand(meaning)
    spans = re.findall(_SPAN, text)
    if len(spans) > 1 and not re.search(r"\dy ?\d+m\b", text):
        spans = list(dict.fromkeys(spans))
        if len(spans) > 1:
            return None
    years = sum(float(count.replace(",", ".")) / _per_year(word) for count, word in spans)
    return years if 0 < years <= LONGEST else None


def _per_year(word: str) -> float:
    return next(count for words, count in _PERIODS.items() if re.fullmatch(words, word))


def _bare_per_year(description: str) -> float:
    """Bare numbers are years, unless their description names another period."""
    named = re.search(
        r"\b(months|monaten?|mois|weeks|days|tage)\b|^(month|day)$", plain(description)
    )
    return _per_year(named[0]) if named else 1.0


def column_maturities(table: Table, among: list[int]) -> dict[int, float]:
    """The maturity of each column whose labels state one. Failing that, bare numbers do."""
    labels = {column: table.header.labels[column] for column in among}
    named = {c: next(filter(None, map(years_in, each)), None) for c, each in labels.items()}
    if any(named.values()):
        return {column: years for column, years in named.items() if years}
    return {
        column: float(each[-1].replace(",", ".")) / _bare_per_year(" ".join(each[:-1]))
        for column, each in labels.items()
        if each and re.fullmatch(r"(?!0+([.,]0*)?$)\d{1,3}([.,]\d+)?", each[-1])
    }


def maturity_column(table: Table, dates: int | None) -> int | None:
    """The column that lists maturities. In a table without dates it may be the first."""
    filled = [c for c in table.columns if c != dates and table.holds(c, r".*\d.*")]
    named = [c for c in table.called(_NAMES, filled) if years_in(table.name(c)) is None]
    spelled = [c for c in filled if table.holds(c, r"\d+(\.\d+)?[ -]*[a-z]+")]
    found = named or spelled or table.called(_BARE_NAMES, filled)
    if dates is None and not found:
        found = table.numeric()[:1]
    return found[0] if found else None


def read_maturities(table: Table, column: int) -> Array:
    """In years. A maturity of 0, with which some tables begin, is a day."""
    if table.holds(column, NUMBER):
        years = read_numbers(table, column).values / _bare_per_year(table.name(column))
    else:
        texts = table.texts(column).to_pylist()
        known = {text: years_in(text) for text in set(texts)}
        years = np.array([known[text] for text in texts], float)
    wrong = ~((years >= 0) & (years <= LONGEST))
    table.refuse(wrong, column, f"is no maturity such as 0.25, 3M or 10Y, up to {LONGEST} years")
    return np.where(years == 0, 1 / 365, years)
