"""Reads maturities from names such as "3 Mo", "10Y", "DGS10" or a whole sentence."""

import re

from runs.files.shapes import plain

LONGEST = 200
"""In years."""

_YEARS = r"y|yrs?|years?|j|jahre?n?|jaar|ans?|annees?|a[nñ]os?|ann[oi]|年"
_MONTHS = r"m|mos?|mths?|months?|monate?n?|mois|mes(?:es|e|i)?|[ヶかカヵ]月"
_PERIODS = {
    _YEARS: 1.0,
    r"qtrs?|quarters?": 4.0,
    _MONTHS: 12.0,
    r"w|wks?|weeks?|wochen?|semaines?": 365 / 7,
    r"d|dys?|days?|dte|tage?n?|jours?|dias?": 365.0,
}
"""The words for each period, and how many of it make a year."""
PERIOD = "|".join(_PERIODS)
_PLURALS = "years|yrs|jahren?|quarters|months|mths|monaten?|mois|weeks|wochen|days|tagen?|jours"

_COUNT = r"\d+(?:[.,]\d+)?"
_SPAN = re.compile(
    rf"(?<!\d)(?<!\d[.,])(?P<count>{_COUNT})[ _-]*"
    rf"(?:(?:{_YEARS}),?(?: and| und)? ?(?P<months>\d\d?)[ _-]*(?:{_MONTHS})|(?P<period>{PERIOD}))"
    r"(?![a-z])"
)
_RANGE = rf"(?<![\w.])\d\d? ?(?:[-–/]|to|bis) ?{_COUNT}[ _-]*(?:{PERIOD})(?![a-z])"
_ERA_YEAR = r"(?:昭和|平成|令和) ?\d+年"
_LONGEST_NAME = 400
_CODES = (
    (r"riflgfc([my])(\d\d).*", r"\2\1"),  # The Federal Reserve's.
    (r"(?:[dw]?gs|dfii|sveny|svenpy|svenf|threefy)(\d+)", r"\1y"),  # FRED's.
    (r"zc(\d+)(\d\d)yr", r"\1.\2y"),  # The Bank of Canada's, in hundredths of a year.
    (r".*\.r(\d\d)xx(?:\.\S*)?", r"\1y"),  # The Bundesbank's.
    (r".*\.r(\d\d)(\d)x(?:\.\S*)?", r"\1.\2y"),
    (rf"(y|m|year|month)[ _]?({_COUNT})", r"\2\1"),
    (r"(.*\D|)0_(\d+ ?y.*)", r"\g<1>0.\2"),
    (r"(.*\d)p(\d+ ?y.*)", r"\1.\2"),
    (r"(.* |)(\.\d+.*)", r"\g<1>0\2"),
    (r"o/?n|overnight", "1d"),
    (r"t/?n", "2d"),
    (r"s/?n", "3d"),
    (r"s/?w", "1w"),
)


def years_in(name: str) -> float | None:
    """The one maturity that a name states, as "1Y6M" does too. "1-3 years" states none."""
    text = re.sub(_ERA_YEAR, " ", name[:_LONGEST_NAME].casefold()).strip()
    for code, meaning in _CODES:
        if found := re.fullmatch(code, text):
            text = found.expand(meaning)
    stated = {round(_years(span), 12): _years(span) for span in _SPAN.finditer(text)}
    if len(stated) != 1 or re.search(_RANGE, text):
        return None
    [years] = stated.values()
    return years if 0 < years <= LONGEST else None


def _years(span: re.Match[str]) -> float:
    count = float(span["count"].replace(",", "."))
    if span["months"]:
        return count + int(span["months"]) / 12
    return count / (per_year(span["period"]) or 1.0)


def per_year(word: str) -> float | None:
    """How many of a period make a year, if the word names one."""
    return next((n for words, n in _PERIODS.items() if re.fullmatch(words, word, re.I)), None)


def period_in(name: str) -> float | None:
    """As `per_year`, for the period in which bare numbers are counted, as in "Term (months)"."""
    words = plain(re.sub(rf"(?i)\d[ _-]*(?:{PERIOD})\b", " ", name)).split()
    if len("".join(words)) < 2:  # A lone m is a symbol for the maturity.
        return None
    return period_spelled(" ".join(words)) or per_year(words[-1])


def period_spelled(text: str) -> float | None:
    """As `per_year`, for a period whose plural is anywhere in a text."""
    said = re.search(rf"\b(?:{_PLURALS})\b", plain(text))
    return per_year(said[0]) if said else None
