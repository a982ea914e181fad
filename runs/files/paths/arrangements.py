"""How a generator's paths lie in a table: long, a row a path, or a column a path."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markets.core.errors import InputError, require
from markets.core.kernels import Array
from runs.files.columns.choice import ADJUSTED, CLOSE
from runs.files.columns.dates import read_dates
from runs.files.columns.numerals import read_numbers
from runs.files.findings import PlacedError
from runs.files.keys import PathsReading
from runs.files.shapes import DATE, NUMBER, has_shape, plain
from runs.files.tables.headers import Header
from runs.files.tables.table import Table

COUNTED, DATED = "counted", "dated"
"""Clocks that have no name: steps that are only counted, and days since 1970."""

_PATH = (
    r"(path|scenario|scen|trial|sim|simulation|run|iteration|sample|szenario|pfad)"
    r"( ?(id|no|nr|number))?"
)
_TIME = (
    r"(projection |proj )?(time|t|time ?step|step|tick|period|date|day|week|month|quarter|year|zeit"
    r"|monat|jahr)s?( (in )?(years|months))?"
)
_RANKS = (ADJUSTED, CLOSE, r"(equity )?(index|price|spot|level|value|returns?)|equity|stock|s")
_NUMBERED = re.compile(r"(\D*?)[ _=]?(\d+(?:[.,]\d+)?(?:e-\d+)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Arrangement:
    """`path` and `time` are the columns that hold them, if any do. `values` are those of the index.

    `times` are the values' own, if each has one. `clock` is what the times are called.
    """

    layout: str
    path: int | None
    time: int | None
    values: tuple[int, ...]
    clock: str
    times: tuple[float, ...] = ()

    def path_keys(self, table: Table) -> Array:
        """These broadcast to (values, rows), as the times do."""
        if self.layout == "a column a path":
            return np.add(self.values, 1.0)[:, None]
        if self.path is None:
            return table.lines[table.rows].astype(float)[None]
        if not table.holds(self.path, NUMBER):
            numbers = pc.extract_regex(table.texts(self.path), r"(?P<n>\d{1,15})\D*$")
            table.refuse(np.asarray(numbers.is_null()), self.path, "does not number a path")
            return np.asarray(numbers.field("n").cast(pa.float64()))[None]
        return complete(table, (self.path,))

    def time_keys(self, table: Table, date_format: str | None) -> Array:
        if self.times:
            return np.array(self.times)[:, None]
        if self.time is None:
            return table.lines[table.rows].astype(float)[None]
        if self.clock == DATED:
            return _days(table, self.time, date_format)[None]
        return complete(table, (self.time,)).round(9)


def complete(table: Table, columns: tuple[int, ...], divisor: float = 1.0) -> Array:
    """The numbers, as (columns, rows). None may be missing. `divisor` is for those with no sign."""
    if len(columns) > 1:  # Many short columns are quicker to read as one.
        cells = [table.cells(column) for column in columns]
        same = len({each.type for each in cells}) == 1
        joined = pa.concat_arrays([each if same else each.cast(pa.string()) for each in cells])
        rows = np.arange(len(joined))
        one = replace(
            table, header=Header(((),)), fetch=lambda _, r: joined.take(r), rows=rows, lines=rows
        )
        try:
            return complete(one, (0,), divisor).reshape(len(columns), -1)
        except PlacedError:  # Column by column, the message has the right place.
            return np.concatenate([complete(table, (column,), divisor) for column in columns])
    numbers = read_numbers(table, columns[0])
    table.refuse(np.isnan(numbers.values), columns[0], "is not a number, and none may be missing")
    return (numbers.values / np.where(numbers.divisors > 1, numbers.divisors, divisor))[None]


def _days(table: Table, column: int, date_format: str | None) -> Array:
    return read_dates(table, column, date_format).astype("datetime64[D]").astype(float)


def starts_with_times(table: Table) -> bool:
    """Whether a header of numbers, such as 0, 1, 2, has been taken for a record."""
    if any(table.header.labels) or len(table.columns) < 3:
        return False
    cells = [table.only(np.array([0])).texts(column)[0].as_py() for column in table.columns[:6]]
    first = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(r"\d+[.,]?\d*", cell)]
    if len(first) < 3 or first[1] <= first[0] or (first[0] and first[:2] != [1, 2]):
        return False
    return bool(np.allclose(np.diff(first), first[1] - first[0], rtol=0.25))


def arrangement_of(table: Table, file: PathsReading) -> Arrangement:
    path = _column(table, file.path_column, _PATH)
    time = _column(table, file.time_column, _TIME)
    rates = [table.find(name) for name in (file.rate_column, *(file.curve_columns or ())) if name]
    clock = COUNTED
    if time is not None:
        clock = DATED if table.holds(time, DATE) else plain(table.name(time))
    if path is not None and time is not None:
        column = table.choose(file.column, table.numeric(path, time, *rates), _RANKS, "values")
        return Arrangement("long", path, time, (column,), clock)
    require(
        not rates and file.column is None,
        "column, curve_columns and rate_column need a long table: name its path_column and "
        "time_column",
    )
    # A numbered column counts even if it is empty, so that it is refused and not passed over.
    numbered = [c for c in table.columns if _NUMBERED.fullmatch(table.header.names[c])]
    counter = table.called("unnamed 0")
    values = sorted({*table.numeric(path, time), *numbered} - {*counter} - {path, time})
    prefix, times = _numbering(table, values, file.date_format)
    if time is not None or (path is None and _runs_down(table, values, prefix)):
        return Arrangement("a column a path", None, time, tuple(values), clock)
    return Arrangement("a row a path", path, None, tuple(values), prefix, times)


def _column(table: Table, wanted: str | None, pattern: str) -> int | None:
    if wanted is not None:
        return table.find(wanted)
    found = [c for c in table.columns if re.fullmatch(pattern, plain(table.header.names[c]))]
    key = "path_column" if pattern == _PATH else "time_column"
    require(len(found) < 2, f"{table.names(found)} could each be the {key}: set it")
    return found[0] if found else None


def _numbering(table: Table, values: list[int], form: str | None) -> tuple[str, tuple[float, ...]]:
    """What a wide table's columns are called, and their numbers: "month" and 0, 1, 2."""
    names = [table.header.names[column] for column in values]
    require(len(values) > 1, "it has neither columns of paths and times, nor a column for each")
    if not any(names) or names == [f"V{n + 1}" for n in range(len(names))]:
        return COUNTED, tuple(map(float, range(len(names))))
    if all(has_shape(name, DATE) for name in names):
        rows = np.arange(len(names))
        cells = pa.array(names)
        dates = Table(
            Header((("header",),)), lambda _, r: cells.take(r), rows, rows + 1, table.findings
        )
        return DATED, tuple(_days(dates, 0, form))
    parts = [part for name in names if (part := _NUMBERED.fullmatch(name))]
    if len(parts) < len(names) or len({part[1] for part in parts}) > 1:
        raise InputError(
            f"the columns {table.names(values)} are not numbered alike, as in a wide table; "
            "for a long one, set path_column and time_column"
        )
    return plain(parts[0][1]), tuple(float(part[2].replace(",", ".")) for part in parts)


def _runs_down(table: Table, values: list[int], prefix: str) -> bool:
    """Whether each column is a path: by its name, or because all paths start at one value."""
    if re.fullmatch(_PATH, prefix) or re.fullmatch(_TIME, prefix):
        return re.fullmatch(_PATH, prefix) is not None
    corner = complete(table.only(np.arange(min(len(table), 50))), tuple(values[:50]))
    down = np.ptp(corner[:, 0]) == 0
    across = np.ptp(corner[0]) == 0
    require(
        down != across,
        "its rows could be the paths or the times: give it a column of either, "
        "and name that with path_column or time_column",
    )
    return bool(down)
