"""What numbers, dates and ages look like. Python's and Arrow's engines both take these patterns."""

import re
import unicodedata
from typing import Any

import numpy as np
import pyarrow.compute as pc

from markets.core.kernels import Mask

Cells = Any
"""An Arrow array: trimmed text without nulls, or a Parquet file's numbers."""

SPACE = "[ \u00a0\u202f\u2009]"
MINUS = "[-−–]"
CURRENCY = (
    r"(?:(?:US|[ACR]|HK|NZ)?\$|[€£¥₹₽₩₺]|zł|Kč|kr\.?|Fr\.|Ft"
    "|USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|CNY|INR|BRL|ZAR)"
)
_GROUPS = rf"(?:(?:,\d\d)+,\d{{3}}|(?:(?:{SPACE}|[.,'’])\d{{3}})*)"
DIGITS = rf"(?:\d+{_GROUPS}(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_SIGN = rf"(?:{MINUS}|\+)?"
_AMOUNT = rf"{_SIGN}(?:{CURRENCY}{SPACE}?{_SIGN})?{DIGITS}(?:{SPACE}?(?:{CURRENCY}|[%‰]))?"
NUMBER = rf"(?:{_AMOUNT}|(?:{CURRENCY}{SPACE}?)?\({_AMOUNT}\))"

_WORD = "[a-zA-ZÀ-žа-яА-Я]{3,12}"
_BREAK = r"(?:\.? de |[-/. ,]{1,2})"
WEEKDAY = rf"(?:{_WORD}\.?,? )?"
TIME = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:[A-Z]{1,4})?(?:[-+]\d\d:?(?:\d\d)?)?)?"
)
DATE_FORMS = {
    "year-first": r"(?P<y>\d{4})[-/.年] ?(?P<m>\d\d?)[-/.月] ?(?P<d>\d\d?)[.日]?",
    "era": r"(?P<era>[SHR]|昭和|平成|令和) ?(?P<y>\d\d?|元)[-/.年] ?(?P<m>\d\d?)[-/.月] ?"
    r"(?P<d>\d\d?)日?",
    "era, month": r"(?P<era>昭和|平成|令和) ?(?P<y>\d\d?|元)年 ?(?P<m>\d\d?)月",
    "year-last": r"(?P<d>\d\d?)[-/.] ?(?P<m>\d\d?)[-/.] ?(?P<y>\d{4}|\d\d)",
    "day, name": rf"(?P<d>\d\d?)(?:st|nd|rd|th|er)?{_BREAK}?(?P<m>{_WORD}){_BREAK}?"
    r"(?P<y>\d{4}|\d\d)",
    "name, day": rf"(?P<m>{_WORD}){_BREAK}(?P<d>\d\d?)(?:st|nd|rd|th)?{_BREAK}(?P<y>\d{{4}}|\d\d)",
    "year, name, day": rf"(?P<y>\d{{4}}){_BREAK}(?P<m>{_WORD}){_BREAK}(?P<d>\d\d?)",
    "year, month": r"(?P<y>\d{4})(?:[-/年]|-?[Mm])(?P<m>\d\d?)月?",
    "month, year": r"(?P<m>\d\d?)[-/](?P<y>\d{4})",
    "name, year": rf"(?P<m>{_WORD}){_BREAK}(?P<y>\d{{4}}|\d\d)",
    "year, name": rf"(?P<y>\d{{4}}){_BREAK}?(?P<m>{_WORD})",
    "year, quarter": r"(?P<y>\d{4})[- ]?[Qq](?P<q>[1-4])",
    "quarter, year": r"[Qq](?P<q>[1-4])[- /](?P<y>\d{4})",
}
MONTHS = (
    "j[aä]n|ene|gen|sty|янв",
    "feb|f[eé]v|lut|фев",
    "m[aä]r|mrz|maa|mrt|мар",
    "apr|avr|abr|kwi|апр",
    "ma[yijg]|mei|ма[йя]",
    "jun|juin|giu|cze|июн",
    "jul|juil|lug|lip|июл",
    "aug|ao[uû]|ago|sie|авг",
    "sep|set|wrz|сен",
    "o[ck]t|ott|out|pa[zź]|окт",
    "nov|lis|ноя",
    "d[eé][cz]|dic|des|gru|дек",
)
_MONTH = f"(?:{'|'.join(MONTHS)})[a-zà-žа-я]{{0,9}}"
DATE = re.sub(
    r"\?P<\w+>",
    "?:",
    f"{WEEKDAY}(?:{'|'.join(DATE_FORMS.values()).replace(_WORD, _MONTH)}){TIME}",
)
AGE = (
    r"\d{1,3}(?: ?[-–] ?\d{1,3})? ?(?:\+|years?|jahre?|ans?|años?|anni|anno|jaar|år)?"
    r"(?: (?:and|or|und|et|ou|y|e|of|en) [a-zà-ž]+)?"
)
MISSING = (
    r"(?:|[-–—.:?…*]{1,3}|null|none|nil|nan|nat|<na>|n[./]?[ad]\.?|k\.a\.|missing|#.*"
    r"|(?:bank )?holiday|closed|no (?:data|value))"
)
DETAILS = (
    r"(?:last[ _]updated?|stand vom|decimals|dezimalstellen|(?:unit )?multiplier|publication date"
    r"|coupon_freq|llp|convergence|ufr|alpha|cra|va):?"
)
"""The names of rows that central banks and supervisors put between a header and its records."""
VALUE = f"(?:{NUMBER}|{DATE}|{AGE})"

_ISO_DATE = r"\d{4}-\d\d-\d\d"
_NUMERAL = r"-?\d+(?:\.\d+)?"
_PLAIN_CASES = {
    NUMBER: (_NUMERAL, rf"{_ISO_DATE}|\D*"),
    DATE: (_ISO_DATE, rf"{_NUMERAL}|\D*"),
    VALUE: (f"{_ISO_DATE}|{_NUMERAL}", r"\D*"),
    MISSING: ("", f"{_ISO_DATE}|{_NUMERAL}"),
}
"""For a long pattern, short ones of cells that surely have its shape, and that surely have not.
Arrow compiles a pattern at every call, which takes longer than matching a small table."""
_FEW, _LONGEST = 4, 64


def matches(cells: Cells, pattern: str) -> Mask:
    """Which cells have the shape, in any letter case."""
    if pattern not in _PLAIN_CASES:
        return _matches(cells, pattern)
    surely, surely_not = _PLAIN_CASES[pattern]
    found = _matches(cells, surely)
    if not found.all() and (doubtful := ~found & ~_matches(cells, surely_not)).any():
        rest = cells.filter(doubtful)
        texts = rest.to_pylist() if len(rest) <= _FEW else []
        # Python keeps its compiled patterns, and reads short ASCII texts as Arrow does.
        if texts and all(text.isascii() and len(text) < _LONGEST for text in texts):
            found[doubtful] = [has_shape(text, pattern) for text in texts]
        else:
            found[doubtful] = _matches(rest, pattern)
    return found


def _matches(cells: Cells, pattern: str) -> Mask:
    found = pc.match_substring_regex(cells, f"(?i)^(?:{pattern})$")
    return np.array(found.to_numpy(zero_copy_only=False), dtype=bool)


def has_shape(text: str, pattern: str) -> bool:
    # No value is long, and Python's engine could be slow on what is.
    return len(text) < _LONGEST and bool(re.fullmatch(pattern, text, re.IGNORECASE | re.ASCII))


def plain(name: str) -> str:
    """A name as words in lower case, without accents or punctuation: "Adj. Close" is adj close."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", letters))
