"""The keys that say how to read a file."""

import codecs
import datetime
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from markets.core.errors import require, suggestion
from markets.core.keys import Positive, PositiveCount, Rate, Section

_SEPARATORS = ("tab", "spaces", "wide-spaces", "none")
ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}


def _as_text(given: Any) -> Any:
    return str(given) if isinstance(given, Path) or type(given) is int else given


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding {name!r}; use one such as utf-8 or cp1252") from None
    return codecs.lookup(name).name


def _separator(given: str) -> str:
    name = {"\t": "tab", "\\t": "tab", " ": "spaces"}.get(given, given)
    if name not in _SEPARATORS and not re.fullmatch(r'[^\w"\0-\x1f]', name):
        raise ValueError(f"{given!r} is not one sign; {suggestion(given, _SEPARATORS)}")
    return name


def _date_format(given: str) -> str:
    if given not in ORDERS and "%" not in given:
        raise ValueError(f'{given!r} is no pattern like "%d/%m/%Y"; {suggestion(given, ORDERS)}')
    return given


Name = Annotated[str, Field(min_length=1), BeforeValidator(_as_text)]
"""Of a column or a sheet. It may be its number, from 1."""
DateFormat = Annotated[str, AfterValidator(_date_format)]


class Dialect(Section):
    """How a table is written. What is not given is found from the file."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """Of a text file. Without it: a byte-order mark, else UTF-8, else cp1252 or the code page of
    another script, such as Shift-JIS."""
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    """One sign, or "tab", "spaces", "wide-spaces" (two or more) or "none". Without it, it is found
    from the first lines."""
    decimal: Literal[".", ","] | None = None
    """The decimal sign. Without it, it is decided from the whole column and then from the
    others."""
    sheet: Name | None = None
    """A workbook's sheet, by name or by number from 1. Without it, the only visible sheet that
    holds a table."""
    header: PositiveCount | None = None
    """The line, from 1, that names the columns. Without it, it is found below any titles, and of
    several tables in one file the first is read."""
    where: dict[str, Name] | None = None
    """Keeps the rows that have this text in these columns, as in `{ Sex = "male" }`."""


class Reading(Dialect):
    """Which column is wanted, and what its numbers mean. Each kind of file has its own way to tell
    without these keys."""

    column: Name | None = None
    """A name in any letter case, a number from 1, or some of a name's words. Under a header of
    several rows, "MSFT" or "Females" picks that group."""
    holds: str | None = None
    """What the numbers are. For prices and paths: "prices", "returns", "log-returns" or "factors",
    which are each step's growth, as 1.02 is for 2%. For rates: "continuous", "effective",
    "discount" or "returns". For curves: "par" or "zero". For mortality: "q", "l", "p" or "m".
    For initial margins: "shares" or "amounts"."""
    unit: Literal["fraction", "percent", "per-mille", "basis-points", "per-100000"] | None = None
    """The scale of the numbers."""

    def holding(self, known: tuple[str, ...]) -> str | None:
        """`holds`, which must be one of those that this kind of file knows."""
        require(
            self.holds in (None, *known),
            f"holds cannot be {self.holds!r} here; {suggestion(self.holds, known)}",
        )
        return self.holds


class MovesReading(Dialect):
    """A list of actual deaths, lapses and other moves has a row for each: the policy, the event,
    and its date or its time in years."""

    columns: dict[Literal["policy", "event", "from", "lives", "date", "years"], Name] | None = None
    """Names the columns whose own names do not tell what they hold. Without a column of `lives`,
    each row is one life."""
    date_format: DateFormat | None = None
    """How its dates are written, as for any dated file."""


class LifeReading(Reading):
    """Which of a file's life tables is wanted."""

    year: PositiveCount | None = None
    """Needed if years are stacked, as in the Human Mortality Database, or side by side. A period
    such as 2020-2022 goes by its first year."""
    table: PositiveCount | None = None
    """Needed if a file of the SOA has several tables, other than a select one and its ultimate
    rates. It counts from 1."""
    age_column: Name | None = None
    """Without it, the column named age, or else the first that holds ages."""
    ages: Literal["issue", "attained"] | None = None
    """Whether a select table's rows are by issue age or by attained age. Without it they are by
    attained age if the header says so, as `q[x-t]+t` does, or if only that fits the rates."""


class SeriesReading(Reading):
    """Where a series' dates are, and how they are written."""

    date_column: Name | None = None
    """Without it, the column that holds dates."""
    date_format: DateFormat | None = None
    """One of "day-first", "month-first" and "year-first", or a pattern such as "%d/%m/%Y". Without
    it, it is decided from the whole column."""


class CurvesReading(SeriesReading):
    """How a file of yields by maturity is read."""

    compounding: Literal["continuous", "yearly", "half-yearly", "quarterly"] | None = None
    """How the yields are compounded and, for par yields, how often coupons are paid. Without it:
    what the header says, else half-yearly for par yields, yearly for EIOPA's and the Bundesbank's
    zero rates, and continuous for others."""
    date: datetime.date | None = None
    """Keeps this day's curve alone. A day without one takes the one before, if that is within 10
    days or twice the usual gap. Without it: all dates, or the last where one curve is needed.
    Dates of maturity are counted from it, if the file has no date of its own."""


_ChainColumn = Literal[
    "date",
    "expiry",
    "term",
    "strike",
    "moneyness",
    "type",
    "bid",
    "ask",
    "price",
    "volatility",
    "spot",
    "forward",
    "discount",
    "rate",
    "dividend_yield",
    "underlying",
    "root",
    "last_trade",
]


class IndexReading(SeriesReading):
    """How a file of volatility indexes is read."""

    days: PositiveCount | None = None
    """The index's term in calendar days: 30 for the VIX and the SKEW, 93 for the VIX3M, 184 for the
    VIX6M and 365 for the VIX1Y. Of a file with several, it picks one. Without it: all that the
    columns name, or else the one that the file's name does."""


class ChainReading(SeriesReading):
    """How a file of option quotes, or a table of implied volatilities, is read. `column` and `unit`
    are those of a table's volatilities."""

    date: datetime.date | None = None
    """The day of the quotes. Of a file with many dates it keeps this one. Without it: the file's
    own dates, else the close before Cboe's stamp, else the day of the latest trade, else a date in
    the file's name."""
    spot: Positive | None = None
    """The underlying's price. Without it: the file's own, else the price that the nearest forwards
    imply."""
    rate: Rate | None = None
    """The yearly, continuous rate for a table of volatilities, or for a chain of calls or of puts
    alone. Put–call parity gives it for any other chain."""
    dividend_yield: Rate | None = None
    """The yearly, continuous dividend yield, for the same files as `rate`."""
    columns: dict[_ChainColumn, Name] | None = None
    """Names the columns whose own names do not tell what they hold. With `price`, as in
    `{ price = "lastPrice" }`, that column is read in place of the bid and the ask."""


class PathsReading(Reading):
    """How a scenario generator's output is arranged. `column` is the index, and a return is for the
    step that ends at its time."""

    path_column: Name | None = None
    """The column of the paths' numbers, if its name does not tell."""
    time_column: Name | None = None
    """The column of the times, if its name does not tell."""
    rate_column: Name | None = None
    """In a long table, the column of each path's yearly, continuous short rate, which holds until
    the next step."""
    curve_columns: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """In a long table, the columns of each path's continuous zero rates. Their names state their
    maturities, as in `["3M", "1Y", "10Y"]`. Without `rate_column` the bank earns the shortest."""
    date_format: DateFormat | None = None
    """How times that are dates are written, as for any dated file."""
    steps_per_year: PositiveCount | None = None
    """Needed if the times are whole numbers of no stated length. Without it `ticks_per_year` stands
    in, with a warning."""
