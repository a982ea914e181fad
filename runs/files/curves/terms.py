"""Finds a curve's maturities in a table: in the columns' names, or in a column of their own."""

import re
from collections import Counter

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array
from runs.files.columns.maturities import (
    LONGEST,
    PERIOD,
    per_year,
    period_in,
    period_spelled,
    years_in,
)
from runs.files.columns.numerals import read_numbers
from runs.files.shapes import CURRENCY, NUMBER, plain
from runs.files.tables.table import Table

TERM_NAMES = (
    r"(.* )?(terms?|maturity|maturities|tenors?|(rest)?laufzeit|maturite|echeance|ttm)( .*)?"
)
YIELD_NAMES = (
    r"(.* )?(zero|spot|par)( .*)?",
    r"(.* )?(rates?|yields?|zins\w*|taux|obs value)( .*)?",
)
"""From the best."""

_BARE_NAMES = r"t|time|mat|tau|horizon|duration|(.* )?(years|yrs|months|weeks|days)|year|month|day"
_NO_TERMS = "|".join([*YIELD_NAMES, rf"(?i:{CURRENCY})|euro"])
_FREQUENCIES = r".*(freq|compound|coupon|pay|reset).*"
_UNIT_NAMES = r"((term|tenor|maturity|time|period) )?(units?|period|einheit|unite)"
_YIELD_UNITS = (
    r".*(%|cent|zent|pct|pcpa|bps?|basis|decimal|fraction|rate|annum|p\.a).*|pc|pa|" + CURRENCY
)
_SAY_THE_UNIT = 'say so in the header, as in "term (months)" or "term (years)"'


def column_maturities(table: Table, among: list[int]) -> dict[int, float]:
    """The maturity of each column whose labels state one. Failing that, bare numbers do."""
    labels = {column: table.header.labels[column] for column in among}
    # A label of one column alone outranks that of a group, which may be a title.
    uses = Counter(label for each in labels.values() for label in each)
    ranked = {column: sorted(each, key=uses.__getitem__) for column, each in labels.items()}
    named = {c: next(filter(None, map(years_in, each)), None) for c, each in ranked.items()}
    if any(named.values()):
        return {column: years for column, years in named.items() if years}
    return {
        column: float(each[-1].replace(",", ".")) / (_period_across(table, column) or 1.0)
        for column, each in labels.items()
        if each and re.fullmatch(r"(?!0+([.,]0*)?$)\d{1,3}([.,]\d+)?", each[-1])
    }


def _period_across(table: Table, column: int) -> float | None:
    """The period is named above the number, at the start of its row, or in the title."""
    corner = " ".join(table.header.labels[0][-1:]) if column else ""
    if re.fullmatch("month|day|week|year|quarter|jahr|monat|tag|mois|jour", plain(corner)):
        corner = ""  # It names the dates.
    above = " ".join(table.header.labels[column][:-1])
    return period_in(corner) or period_spelled(above) or per_year(above) or _titled_period(table)


def _titled_period(table: Table) -> float | None:
    pattern = rf"(?:term|maturit|tenor|laufzeit)\w* (?:(?:are|is) )?(?:in |en )?({PERIOD})\b"
    said = re.search(pattern, plain(table.header.title))
    return per_year(said[1]) if said else None


def check_bare_columns(table: Table, maturities: dict[int, float]) -> None:
    """Check the maturities of columns whose names are bare numbers of no stated period."""
    first = next(iter(maturities))
    if not any(map(years_in, table.header.labels[first])) and not _period_across(table, first):
        _check_bare_years(table, np.array(list(maturities.values())))


def _check_bare_years(table: Table, terms: Array) -> None:
    terms = np.unique(terms[terms > 0])
    if terms.size < 3 or np.any(terms % 1):
        return
    monthly = 12 in terms and np.all((terms % 6 == 0) | np.isin(terms, (1, 2, 3, 9)))
    daily = terms[-1] >= 90 and np.isin(terms, (1, 7, 14, 28, 30, 60, 90, 91, 120, 180, 182)).all()
    if monthly or daily:
        text = (
            f"its maturities of {terms[0]:g} to {terms[-1]:g} have no unit, and look like "
            f"{'months' if monthly else 'days'}"
        )
        require(terms[-1] < 60, f"{text}: {_SAY_THE_UNIT}")
        table.findings.doubt(f"{text}, but are read as years: {_SAY_THE_UNIT}")


def _compare_periods(table: Table, column: int, years: Array) -> None:
    """A column of months beside one of years may repeat the maturities, or be a part of them."""
    if not table.called("years?", [column]):
        return
    for other in table.called("months?", table.numeric(column)):
        months = read_numbers(table, other).values
        text = f"disagrees with the column {table.names([column])}: give the maturity in one"
        table.refuse(np.abs(months - 12 * years) > 1, other, text)


def maturity_column(table: Table, among: list[int]) -> int | None:
    """The column whose name or cells show that it lists maturities."""
    filled = [c for c in among if table.holds(c, r".*\d.*")]
    named = [c for c in table.called(TERM_NAMES, filled) if years_in(table.name(c)) is None]
    # "Short term rate" is a rate, and "Term unit" holds no digits.
    named.sort(key=lambda column: bool(table.called("|".join(YIELD_NAMES), [column])))
    spelled = [c for c in filled if _spells_maturities(table, c)]
    bare = [c for c in table.called(_BARE_NAMES, filled) if years_in(table.name(c)) is None]
    return next(iter(named or spelled or bare), None)


def _spells_maturities(table: Table, column: int) -> bool:
    if table.holds(column, NUMBER):
        return False
    texts = table.sample.texts(column).unique().to_pylist()
    return 2 * sum(years_in(text) is not None for text in texts) >= len(texts)


def unnamed_maturity_column(table: Table, among: list[int], yields: str | None) -> int | None:
    """In a table without dates the first numbers are the maturities, if they can be.

    A column that counts 1, 2, 3 is either the maturities or a program's numbering of the rows.
    """
    numbers = [column for column in among if table.holds(column, NUMBER)]
    if len(numbers) < 2 or table.called(_NO_TERMS, numbers[:1]):
        return None
    first, second = numbers[:2]
    values = read_numbers(table, first).values
    counts = first not in table.numeric()
    chosen = table.matching(yields) if yields else []
    if counts and len(numbers) > 2 and chosen != [second] and _could_be_terms(table, second):
        require(
            values[0] == 0 or table.called("|".join(YIELD_NAMES), numbers[2:]),
            f"the maturities could be in {table.names([first, second])}: "
            'name the right column "term" in the file',
        )
        first = second
        counts = False
    sure = _could_be_terms(table, first) and not (counts and values[0] == 0)
    text = f"the column {table.names([first])} is taken for the maturities"
    table.findings.tell(text if sure else f'{text}; if it is, name it "term"', sure=sure)
    return first


def _could_be_terms(table: Table, column: int) -> bool:
    """Whether the numbers rise or fall by whole months, and are not named as yields."""
    values = read_numbers(table, column).values
    values = values[~np.isnan(values)]
    if table.called(_NO_TERMS, [column]) or np.any(np.abs(values) > 1e6):
        return False
    steps = np.diff(values)
    months = 12 * values[values >= 1 / 12]
    whole = months.size and np.allclose(months, months.round(), rtol=0, atol=0.05)
    return bool(whole and (np.all(steps > 0) or np.all(steps < 0)))


def period_column(table: Table, terms: int) -> int | None:
    """The column that gives the period of each row's bare number, such as MO or YR."""
    if not table.holds(terms, NUMBER):
        return None
    found = [c for c in table.columns if table.holds(c, rf"(?:{PERIOD})(?:\(s\)|\.)?")]
    found = [column for column in found if column not in table.called(_FREQUENCIES)]
    if not found:  # Its words are then refused as periods, unless they are the yields' unit.
        found = [c for c in table.called(_UNIT_NAMES) if table.holds(c, r"[^\d]+")]
        found = [column for column in found if not table.holds(column, _YIELD_UNITS)]
    likely = table.called(_UNIT_NAMES, found) or [c for c in found if abs(c - terms) == 1]
    if len(likely or found) > 1:
        raise InputError(f"the maturities' unit could be in {table.names(likely or found)}")
    if found:
        text = f"the maturities' unit is read from the column {table.names(likely or found)}"
        table.findings.tell(text, sure=likely)
    return next(iter(likely or found), None)


def read_maturities(table: Table, column: int, periods: int | None) -> Array:
    """In years. A maturity of 0, with which some tables begin, is a day."""
    bare = False
    if periods is not None:
        words = table.texts(periods).to_pylist()
        known = {word: per_year(re.sub(r"\(s\)$|\.$", "", word)) for word in set(words)}
        counts = np.array([known[word] for word in words], float)
        table.refuse(np.isnan(counts), periods, "is no period such as D, W, M or Y")
        years = read_numbers(table, column).values / counts
    elif table.holds(column, NUMBER):
        period = period_in(table.name(column)) or _titled_period(table)
        years = read_numbers(table, column).values / (period or 1.0)
        bare = period is None
    else:
        texts = table.texts(column).to_pylist()
        known = {text: years_in(text) for text in set(texts)}
        years = np.array([known[text] for text in texts], float)
    text = f"is no maturity such as 0.25, 3M or 10Y, up to {LONGEST} years"
    if bare:
        text += f"; if these are no years, {_SAY_THE_UNIT}"
    table.refuse(~((years >= 0) & (years <= LONGEST)), column, text)
    if bare:
        _check_bare_years(table, years)
    if periods is None:
        _compare_periods(table, column, years)
    return np.where(years == 0, 1 / 365, years)
