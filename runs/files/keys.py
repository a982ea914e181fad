"""The keys that say how to read a file."""

import codecs
import datetime
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from markets.core.errors import require
from runs.keys import PositiveCount, Section, suggestion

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
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Name | None = None
    header: PositiveCount | None = None
    where: dict[str, Name] | None = None


class Reading(Dialect):
    """Which column is wanted, and what its numbers mean."""

    column: Name | None = None
    holds: str | None = None
    unit: Literal["fraction", "percent", "per-mille", "per-100000"] | None = None

    def holding(self, known: tuple[str, ...]) -> str | None:
        """`holds`, which must be one of those that this kind of file knows."""
        require(
            self.holds in (None, *known),
            f"holds cannot be {self.holds!r} here; {suggestion(self.holds, known)}",
        )
        return self.holds


class MovesReading(Dialect):
    """`columns` names those of a list of deaths and lapses whose own names do not tell."""

    columns: dict[Literal["policy", "event", "from", "lives", "date", "years"], Name] | None = None
    date_format: DateFormat | None = None


class LifeReading(Reading):
    """Which of a file's life tables is wanted. `ages` says what a select table's rows are."""

    year: PositiveCount | None = None
    table: PositiveCount | None = None
    age_column: Name | None = None
    ages: Literal["issue", "attained"] | None = None


class SeriesReading(Reading):
    """Where a series' dates are, and how they are written."""

    date_column: Name | None = None
    date_format: DateFormat | None = None


class CurvesReading(SeriesReading):
    """`holds` is par or zero. Par bonds pay their coupons as often as `compounding` says.

    `date` keeps the last curve on or before that day, and no other.
    """

    compounding: Literal["continuous", "yearly", "half-yearly", "quarterly"] | None = None
    date: datetime.date | None = None


class PathsReading(Reading):
    """How a scenario generator's output is arranged.

    `curve_columns` hold continuous zero rates, and their names state their maturities.
    """

    path_column: Name | None = None
    time_column: Name | None = None
    rate_column: Name | None = None
    curve_columns: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    date_format: DateFormat | None = None
    steps_per_year: PositiveCount | None = None
