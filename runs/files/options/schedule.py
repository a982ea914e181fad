"""When each row of a table of options was quoted, and when it expires."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array, Mask
from markets.options.chain import DAYS_A_YEAR
from markets.sources.series import Dates
from runs.files.columns.dates import read_dates
from runs.files.columns.numerals import read_numbers
from runs.files.curves.terms import read_maturities
from runs.files.findings import option
from runs.files.options.columns import Columns
from runs.files.shapes import MISSING, NUMBER, matches

_LONGEST = 50
"""No option is quoted for more years."""
_FRESH = np.timedelta64(7, "D")
"""A quote is stale if the contract was last traded longer ago."""
_NO_DAY = np.datetime64("NaT", "D")
_IN_NAME = r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)"


@dataclass(frozen=True)
class Schedule:
    """The arrays have an entry for each row. A day or an expiry is NaT if the file gives none.

    terms: in years of 365 days, and zero or less once the contract has expired.
    times: when each was quoted, with the time of day if the file gives it.
    stale: whether the contract has long not been traded.
    """

    days: Dates
    expiries: Dates
    terms: Array
    times: Dates
    stale: Mask


def read_schedule(
    columns: Columns, stamped: datetime.date | None, name: str, coded: Dates | None
) -> Schedule:
    """`stamped` is the banner's date, `name` the file's, and `coded` has the symbols' expiries."""
    expiries = _expiries(columns, coded)
    traded = _last_trades(columns)
    column = columns.take("date")
    if column is None:
        day = columns.keys.date or stamped or _inferred(columns, traded, name, expiries is not None)
        times = np.full(len(columns.table), day or _NO_DAY, "datetime64[D]")
    else:
        times = read_dates(columns.table, column, columns.keys.date_format)
    days = times.astype("datetime64[D]")
    if expiries is None:
        expiries = np.full(days.size, _NO_DAY)
        terms = _terms(columns)
    else:
        require(
            not np.isnat(days[0]),
            f"it has expiries, and no date of the quotes to count them from: give {option('date')}",
        )
        terms = (expiries - days).astype(np.int64) / DAYS_A_YEAR
    require(
        terms.max() <= _LONGEST,
        f"its terms reach {terms.max():.0f} years: check the date of the quotes, or say the unit "
        'in the header, as in "term (days)"',
    )
    return Schedule(days, expiries, terms, times, days - traded > _FRESH)


def _expiries(columns: Columns, coded: Dates | None) -> Dates | None:
    column = columns.take("expiry")
    expiries = coded
    if column is not None:
        # A few expiries may not show whether the day or the month is first, and symbols do.
        with suppress(*([] if coded is None else [InputError])):
            expiries = read_dates(columns.table, column, columns.keys.date_format)
    return None if expiries is None else expiries.astype("datetime64[D]")


def _terms(columns: Columns) -> Array:
    table = columns.table
    column = columns.take("term")
    if column is None:
        raise columns.missing("expiries or terms", "term")
    terms = read_maturities(table, column, None)
    if table.holds(column, NUMBER):  # On a curve, a term of zero stands for a day.
        terms[read_numbers(table, column).values == 0] = 0.0
    return terms


def _last_trades(columns: Columns) -> Dates:
    table = columns.table
    traded = np.full(len(table), _NO_DAY)
    column = columns.take("last_trade")
    if column is not None:
        given = ~matches(table.texts(column), MISSING)
        if given.any():
            traded[given] = read_dates(table.only(given), column, columns.keys.date_format)
    return traded


def _inferred(columns: Columns, traded: Dates, name: str, needed: bool) -> datetime.date | None:
    """The day of the latest trade, or else the one date in the file's name."""
    findings = columns.table.findings
    advice = f"{option('date')} changes that"
    day: datetime.date
    if not np.isnat(traded).all():
        day = datetime.date.fromisoformat(str(np.nanmax(traded)))
        findings.note(f"the quotes are dated {day}, the day of the latest trade; {advice}")
        return day
    with suppress(ValueError):
        [parts] = re.findall(_IN_NAME, name)
        day = datetime.date(*map(int, parts))
        findings.tell(
            f"the quotes are dated {day}, from the file's name; {advice}", sure=not needed
        )
        return day
    return None
