"""A scenario generator's file as a source of paths. One pass checks it and notes where they lie."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from markets.core.clock import MOST_TICKS
from markets.core.errors import InputError, require
from markets.core.kernels import Array
from runs.files.columns.growth import MOST_GROWTH, check_growth, check_prices
from runs.files.columns.maturities import years_in
from runs.files.columns.numerals import UNITS
from runs.files.columns.unread import leave_out_the_rest
from runs.files.findings import Findings, naming_file, option
from runs.files.histories.prices import HOLDS
from runs.files.keys import PathsReading
from runs.files.limits import limit
from runs.files.paths.arrangements import (
    DATED,
    Arrangement,
    arrangement_of,
    complete,
    starts_with_times,
)
from runs.files.paths.steps import counts_from_zero, skipped_steps, steps_in_a_year
from runs.files.tables.chunks import Chunks, Mark, pieces_of
from runs.files.tables.reading import matching_rows
from runs.files.tables.table import Table

_CHECKED_CELLS = 2_000_000
_SAMPLED_PATHS = 100


@dataclass(frozen=True, eq=False)
class PathSource:
    """keys, times: the paths' numbers and the times, as the file has them, in order.

    spans: each piece's mark, and its lowest and highest key.
    skipped: 1 if the file has no row for time 0, as a file of returns may not.
    """

    name: str
    file: PathsReading
    pieces: Chunks
    arrangement: Arrangement
    spans: tuple[tuple[Mark, float, float], ...]
    keys: Array
    times: Array
    steps_per_year: int
    skipped: int
    rates: tuple[float, float] | None
    terms: tuple[float, ...] = ()

    @property
    def paths(self) -> int:
        return self.keys.size

    @property
    def steps(self) -> int:
        return self.times.size - 1 + self.skipped

    def read(self, paths: range, steps: int) -> tuple[Array, Array | None]:
        with naming_file(self.name):
            levels, rates = self.gather(paths, steps)
        if self.file.holds not in (None, "prices"):
            levels[0] = 0.0
            np.cumsum(levels, axis=0, out=levels)
        return levels, rates

    def gather(self, paths: range, steps: int) -> tuple[Array, Array | None]:
        """The log of each price, or of each step's growth. Each must be in the file once."""
        keys = self.keys[paths]
        levels = np.full((steps + 1, keys.size), np.nan)
        rates = np.empty((1 + len(self.terms), *levels.shape)) if self.rates else None
        arrangement = self.arrangement
        if arrangement.layout == "a column a path":
            arrangement = replace(arrangement, values=tuple(int(key) - 1 for key in keys))
        marks = [mark for mark, low, high in self.spans if low <= keys[-1] and high >= keys[0]]
        for table in self.pieces.read(marks):
            table = matching_rows(table, self.file.where)
            own = arrangement.path_keys(table)
            if arrangement.layout != "a column a path":
                wanted = (own[0] >= keys[0]) & (own[0] <= keys[-1])
                table = table.only(wanted)
                own = own[:, wanted]
            if not table:
                continue
            step = np.searchsorted(self.times, arrangement.time_keys(table, self.file.date_format))
            places = (step + self.skipped) * keys.size + np.searchsorted(keys, own)
            needed = places < levels.size
            self._place(levels, places[needed], _logs(table, arrangement, self.file)[needed], keys)
            if rates is not None:
                flat = rates.reshape(len(rates), -1)
                flat[:, places[needed]] = _rates(table, self.file)[:, needed[0]]
        if (missing := np.isnan(levels[self.skipped :])).any():
            raise self._fault(int(missing.argmax()) + self.skipped * keys.size, keys, "no value")
        return levels, rates

    def _place(self, levels: Array, places: np.ndarray, values: Array, keys: Array) -> None:
        taken = ~np.isnan(levels.flat[places])
        levels.flat[places] = order = np.arange(places.size)  # Of two in one place, one is lost.
        if (twice := taken | (levels.flat[places] != order)).any():
            fault = self._fault(places[twice.argmax()], keys, "two values")
            raise InputError(f"{fault}; if the file has several variables, keep one with where")
        levels.flat[places] = values

    def _fault(self, place: int, keys: Array, what: str) -> InputError:
        step, path = divmod(place, keys.size)
        time = self.times[step - self.skipped]
        when = np.datetime64(int(time), "D") if self.arrangement.clock == DATED else f"{time:g}"
        return InputError(f"path {keys[path]:.15g} has {what} at time {when}")


def scan_paths(
    path: Path, file: PathsReading, ticks_per_year: int | None, findings: Findings
) -> PathSource:
    holds = file.holding(HOLDS) or "prices"
    pieces = pieces_of(path, file, findings)
    _, first = next(pieces.scan(Findings()))
    if file.header is None and starts_with_times(first):
        headed = file.model_copy(update={"header": int(first.lines[first.rows[0]])})
        pieces = pieces_of(path, headed, findings)
    arrangement = None
    spans = []
    count = 0
    rates = np.empty(0)
    keys = np.empty(0)
    times = np.empty(0)
    terms = tuple[float, ...]()
    for mark, table in _wanted(pieces, file, findings):
        if arrangement is None:
            arrangement = arrangement_of(table, file)
            _leave_out_columns(table, arrangement, file)
        own = arrangement.path_keys(table)
        keys = np.union1d(keys, own)
        times = np.union1d(times, arrangement.time_keys(table, file.date_format))
        limit(times.size, MOST_TICKS, "times")
        count += _logs(table, arrangement, file).size
        if file.rate_column or file.curve_columns:
            terms = tuple(_curve_columns(table, file))
            rates = np.append(rates, _rates(table, file))
            rates = np.array([rates.min(), rates.max()])
        spans.append((mark, float(own.min()), float(own.max())))
    if arrangement is None:
        raise InputError("no row has the text that where asks for")

    per_year = steps_in_a_year(times, arrangement.clock, file, ticks_per_year, findings)
    skipped = skipped_steps(times, arrangement.clock, holds)
    require(
        not (skipped and rates.size),
        "rate_column needs a row for time 0 on each path, as a curve does",
    )
    extremes = (float(rates[0]), float(rates[1])) if rates.size else None
    source = PathSource(
        str(path), file, pieces, arrangement, tuple(spans), keys, times, per_year, skipped, extremes
    )
    source = replace(source, terms=terms)
    if count != keys.size * times.size:  # Reading the paths finds the one that is at fault.
        size = max(_CHECKED_CELLS // times.size, 1)
        for start in range(0, keys.size, size):
            source.gather(range(start, min(start + size, keys.size)), source.steps)
    source = _checked(source, holds, findings)
    findings.record(layout=arrangement.layout, holds=holds, paths=source.paths, steps=source.steps)
    findings.record(steps_per_year=per_year, years=source.steps / per_year)
    if extremes:
        findings.record(lowest_rate=extremes[0], highest_rate=extremes[1])
    if terms:
        findings.record(maturities=list(terms))
    return source


def _checked(source: PathSource, holds: str, findings: Findings) -> PathSource:
    """The source, if its first paths are plausible. Factors that are all 1 at first mark time 0."""
    count = min(source.paths, _SAMPLED_PATHS, max(_CHECKED_CELLS // source.times.size, 1))
    logs = source.gather(range(count), source.steps)[0][source.skipped :]
    numbered = counts_from_zero(source.times, source.arrangement.clock)
    if holds == "prices":
        if source.file.holds is None:
            check_prices(logs, source.steps_per_year, findings, from_0=numbered)
        return source
    still = not logs[0].any()
    if source.skipped and still and holds == "factors" and not numbered:
        findings.note("the first factor of each path is 1, and is taken for time 0")
        source = replace(source, skipped=0)
    elif source.skipped and still and logs.any():
        findings.doubt(
            "no path moves in its first step; if that is time 0, number the times from 0"
        )
    elif not (source.skipped or still):
        text = f"the {holds} at time 0 are left out, since each is for the step before its time"
        findings.leave_out("time 0", text, sure=False)
    check_growth(logs[1 - source.skipped :], source.steps_per_year, holds, findings)
    return source


def _leave_out_columns(table: Table, arrangement: Arrangement, file: PathsReading) -> None:
    named = [file.rate_column, *(file.curve_columns or ()), *(file.where or ())]
    used = [arrangement.path, arrangement.time, *arrangement.values]
    leave_out_the_rest(table, [*used, *(table.find(name) for name in named if name)])


def _wanted(pieces: Chunks, file: PathsReading, findings: Findings) -> Iterator[tuple[Mark, Table]]:
    for mark, table in pieces.scan(findings):
        if table := matching_rows(table, file.where):
            yield mark, table


def _logs(table: Table, arrangement: Arrangement, file: PathsReading) -> Array:
    ratios = file.holds in (None, "prices", "factors")
    values = complete(table, arrangement.values, 1.0 if ratios else UNITS[file.unit or "fraction"])
    if file.holds == "factors":
        wrong = (values <= 0) | (values > MOST_GROWTH)
        text = f"is no growth factor, such as 1.02 for 2%; see {option('holds')}"
    elif ratios:
        wrong = values <= 0
        text = 'is not a price above zero; for returns, set holds = "returns"'
    else:
        wrong = (values <= -1) if file.holds == "returns" else (np.abs(values) > 3)
        text = 'is no return as a fraction; for percentages, set unit = "percent"'
    if wrong.any():
        column = int(wrong.any(axis=1).argmax())
        table.refuse(wrong[column], arrangement.values[column], text)
    if file.holds == "log-returns":
        return values
    return np.log(values) if ratios else np.log1p(values)


def _curve_columns(table: Table, file: PathsReading) -> dict[float, int]:
    """By maturity, from the shortest, the column of zero rates."""
    columns: dict[float, int] = {}
    for column in map(table.find, file.curve_columns or ()):
        name = table.name(column)
        if (years := years_in(name)) is None:
            raise InputError(f"curve_columns: {name!r} states no maturity, such as 3M or 10Y")
        require(years not in columns, f"curve_columns: two have the maturity of {name!r}")
        columns[years] = column
    return dict(sorted(columns.items()))


def _rates(table: Table, file: PathsReading) -> Array:
    """The short rate, which is else the shortest zero rate, and then each zero rate."""
    curve = tuple(_curve_columns(table, file).values())
    columns = (table.find(file.rate_column) if file.rate_column else curve[0], *curve)
    rates = complete(table, columns, UNITS[file.unit or "fraction"])
    text = 'is no rate as a fraction; for percentages, set unit = "percent"'
    for column, each in zip(columns, rates, strict=True):
        table.refuse(np.abs(each) > 0.6, column, text)
    return rates
