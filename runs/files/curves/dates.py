"""Tells the dates on which curves were quoted from those on which their points mature."""

from dataclasses import dataclass, replace

import numpy as np

from markets.core.errors import InputError
from markets.core.kernels import Array, Mask
from markets.sources.series import Dates
from runs.files.columns.choice import date_column
from runs.files.columns.dates import COMPACT, read_dates
from runs.files.columns.maturities import LONGEST
from runs.files.findings import Findings, option
from runs.files.keys import CurvesReading
from runs.files.shapes import DATE, matches
from runs.files.tables.table import Table

_MATURING = (
    r"(.* )?(matur\w*|mat|expir\w*|end|pillar|node|payment|pay|redemption|term|tenor|echeance"
    r"|\w*falligkeit\w*|enddatum|vencimiento|scadenza)( .*)?"
)
_QUOTING = r"(.* )?((month|quarter|year|period|week) end|end of)( .*)?"
_YEAR = 365.25
_ROLL = 12
"""The most days by which settlement and holidays move a maturity."""


@dataclass(frozen=True)
class DateColumns:
    """quoted: the curves' dates. maturing: the dates of maturity. every: all columns of dates."""

    quoted: int | None
    maturing: int | None
    every: list[int]


def date_columns(table: Table, keys: CurvesReading, *, wide: bool) -> DateColumns:
    """A `wide` table has its maturities in the columns' names, so that no date is one."""
    every = [c for c in table.columns if table.holds(c, DATE, COMPACT)]
    every += table.called(r"(observation |maturity )?date|datum|time period")
    given = None if keys.date_column is None else table.find(keys.date_column)
    every = sorted({*every} if given is None else {*every, given})
    maturing = [] if wide else table.called(_MATURING, every)
    maturing = [c for c in maturing if c != given and c not in table.called(_QUOTING)]
    others = [column for column in every if column not in maturing]
    if given is None and others:
        given = others[0] if maturing else date_column(table, None)
    return DateColumns(given, next(iter(maturing), None), every)


def read_days(table: Table, column: int, present: Mask, form: str | None) -> Dates:
    """The days of the rows that are `present`."""
    dated = present | matches(table.texts(column), DATE)  # These too tell the day from the month.
    times: Dates = read_dates(table.only(dated), column, form)[present[dated]]
    return times.astype("datetime64[D]")


def years_until(table: Table, column: int, days: Dates | None, keys: CurvesReading) -> Array:
    """The years from each curve's date to each date of maturity."""
    if days is None and keys.date is None:
        raise InputError(
            f"the column {table.names([column])} has dates of maturity, and nothing says when "
            f"the curve was quoted: set {option('date')}"
        )
    start = np.array(keys.date, "datetime64[D]") if days is None else days
    ends = read_dates(table, column, keys.date_format).astype("datetime64[D]")
    years: Array = (ends - start).astype(float) / _YEAR
    text = f"is not within {LONGEST} years after the curve's date"
    table.refuse((years < 0) | (years > LONGEST), column, text)
    table.findings.note(f"the maturities are the years until the dates in {table.names([column])}")
    return np.maximum(years, 1 / 365)


def compare_with_terms(table: Table, column: int, terms: Array, keys: CurvesReading) -> None:
    """One curve's dates of maturity tell whether its terms were understood."""
    dated = matches(table.texts(column), DATE)
    if dated.sum() < 2:
        return
    try:
        ends = read_dates(replace(table.only(dated), findings=Findings()), column, keys.date_format)
    except InputError:  # The terms are enough.
        return
    if np.ptp(ends.astype("datetime64[D]").astype(float) / _YEAR - terms[dated]) > 1:
        table.findings.doubt(
            f"its terms of {terms.min():.4g} to {terms.max():.4g} years do not agree with the "
            f"dates in {table.names([column])}: check their unit"
        )


def follow_the_terms(days: Dates, terms: Array) -> bool:
    """Whether each date is one and the same day plus its term, whatever its column is called."""
    starts = days.astype(float) - terms * _YEAR
    return bool(np.ptp(terms) * _YEAR > 2 * _ROLL and np.ptp(starts) <= _ROLL)
