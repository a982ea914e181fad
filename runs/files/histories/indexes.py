"""A table as volatility indexes: variance swaps such as the VIX, and Cboe's SKEW."""

import math
import re
from typing import NamedTuple

import numpy as np

from markets.core.errors import InputError, require
from markets.sources.indexes import VolatilityIndex
from markets.sources.series import Series
from runs.files.columns.choice import ADJUSTED, CLOSE, date_column, value_column, with_whole_dates
from runs.files.columns.series import read_dated
from runs.files.columns.unread import leave_out_the_rest
from runs.files.findings import listed, option
from runs.files.histories.index_names import KNOWN, SKEW, named_columns
from runs.files.histories.volatilities import RANKS, as_volatilities
from runs.files.keys import IndexReading
from runs.files.shapes import plain
from runs.files.tables.table import Table

_SAME_TERM = 0.1
"""Two numbers of days that are this close, as a log ratio, mean the same index."""
_SKEW_RANGE = (80.0, 300.0)


class IndexesRead(NamedTuple):
    """`unread` are the names of the other indexes in the same file."""

    indexes: dict[str, VolatilityIndex]
    unread: tuple[str, ...]


def read_indexes(table: Table, keys: IndexReading, file: str) -> IndexesRead:
    """Of a table with several, all are read, unless `days` or `column` picks one."""
    require(keys.holds is None, "holds does not apply to volatilities")
    table = with_whole_dates(table)
    dates = date_column(table, keys.date_column)
    named = named_columns(table, dates)
    if keys.column is None and len(named) > 1:
        columns = {
            name: table.choose(None, named[name], (CLOSE, ADJUSTED), f"{name} quotes")
            for name in _picked(list(named), keys.days)
        }
    else:
        column = value_column(table, keys, dates, (KNOWN[SKEW].pattern, *RANKS), "volatilities")
        own = [name for name, among in named.items() if column in among]
        columns = {next(iter(own), "" if named else _in_file_name(file)): column}
    indexes = {
        name: _index(table, keys, dates, column, name, file) for name, column in columns.items()
    }
    leave_out_the_rest(table, [dates, *columns.values()])
    return IndexesRead(indexes, tuple(name for name in named if name not in columns))


def _picked(names: list[str], days: int | None) -> list[str]:
    if days is None:
        return names
    fitting = [name for name in names if _is_of(name, days)]
    require(
        fitting,
        f"none of {listed(names)} is of {days} days: leave out days to read all, or choose with "
        f"{option('column')}",
    )
    return fitting[:1]


def _is_of(name: str, days: int) -> bool:
    return abs(math.log(KNOWN[name].days / days)) <= _SAME_TERM


def _in_file_name(file: str) -> str:
    """The one index that a file's name states, as "VIX3M_History.csv" does, or else nothing."""
    words = plain(file.replace("_", " ")).split()
    found = [n for n, known in KNOWN.items() if any(re.fullmatch(known.pattern, w) for w in words)]
    return found[0] if len(found) == 1 else ""


def _index(
    table: Table, keys: IndexReading, dates: int, column: int, name: str, file: str
) -> VolatilityIndex:
    """`name` is one of those that are known, or empty."""
    dated = read_dated(table, keys, dates, column)
    low, high = _SKEW_RANGE
    if name == SKEW or (keys.unit is None and 100 < np.median(dated.values) < high):
        wrong = (dated.values < low) | (dated.values > high)
        dated.table.refuse(wrong, column, "is no level of the SKEW, which is usually 100 to 180")
        require(_is_of(SKEW, keys.days or 30), f"the SKEW is of 30 days, not {keys.days}")
        table.findings.tell(f"{table.names([column])} is read as Cboe's SKEW", sure=name == SKEW)
        skewness = Series(dated.dates, (100 - dated.values) / 10)
        return VolatilityIndex(f"the SKEW of {file}", 30, skewness, is_skewness=True)
    if not (days := keys.days or (KNOWN[name].days if name else None)):
        raise InputError("its name does not tell its term: give days, such as 30 for the VIX")
    if name and not _is_of(name, days):
        table.findings.doubt(f"days is {days}, but the {name} is of {KNOWN[name].days} days")
    title = f"the {name} of {file}" if name else file
    return VolatilityIndex(title, days, as_volatilities(dated, keys))
