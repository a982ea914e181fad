"""A file of positions as what a hedger holds: at the start, or on each of its dates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from agents.criteria.actual import Actual
from agents.hedger import Hedger
from agents.positions import Positions
from markets.core.errors import InputError, naming, require, warn
from markets.instruments.future import Future
from markets.instruments.instrument import Instrument
from runs.files.findings import Findings, PlacedError, naming_file
from runs.scenario.files import File
from runs.scenario.markets.history import HistoryKeys
from runs.studies.held_contracts import Start

if TYPE_CHECKING:
    from runs.files.lists.positions import Position


@dataclass(frozen=True)
class Line:
    """A number of contracts, which is held from a `tick` on. `listed` is the name in the file."""

    listed: str
    instrument: Instrument
    contracts: float
    tick: int = 0


@dataclass(frozen=True)
class _Row:
    """`place` says where in its file the position stands."""

    position: "Position"
    place: str

    @property
    def moment(self) -> date | float:
        return self.position.date or self.position.time or 0.0


def positions_of(hedgers: Sequence[Hedger], start: Start) -> dict[str, Positions]:
    """By name, for each hedger who has a file of them."""
    found = {}
    contracts: dict[str, Instrument] = {}
    for hedger in hedgers:
        if hedger.positions is None:
            continue
        with naming(f"hedger {hedger.name!r}: positions"):
            starts = start.market.starts(start.clock) if start.clock.ticks else None
            require(
                starts is None or starts.size == 1,
                'they are of one day, and each window starts on another: set windows = "once"',
            )
            follows = isinstance(hedger.criterion, Actual)
            lines = lines_of(
                hedger.positions, start, () if follows else hedger.instruments, follows
            )
            for line in lines:
                _require_alike(contracts.setdefault(line.instrument.name, line.instrument), line)
            found[hedger.name] = _positions(lines, start)
    return found


def _require_alike(first: Instrument, line: Line) -> None:
    """The market prices each contract once, for all who hold it."""
    agreed = [getattr(each, "agreed", None) for each in (first, line.instrument)]
    require(
        line.tick or agreed[0] == agreed[1],
        f"{first.name} has two floating rates at the start: give all of its rows the same",
    )


def _positions(lines: Sequence[Line], start: Start) -> Positions:
    instruments: dict[str, Instrument] = {}
    for line in lines:
        instruments.setdefault(line.instrument.name, line.instrument)
    places = {name: place for place, name in enumerate(instruments)}
    ticks = np.unique([line.tick for line in lines])
    units = np.zeros((ticks.size, len(places)))
    for line in lines:
        cell = ticks.searchsorted(line.tick), places[line.instrument.name]
        units[cell] += line.contracts * start.units(line.instrument)
    return Positions(tuple(instruments.values()), ticks, units)


def lines_of(file: File, start: Start, traded: Sequence[str], later: bool = False) -> list[Line]:
    """What is held at the start and, if those are wanted, on the run's `later` dates.

    The rows of each instrument that is `traded` add up to one line.
    """
    rows = _read(file, start)
    lines: list[Line] = []
    with naming_file(file.file):
        days = _by_tick(rows, start)
        for tick, own in days.items() if later else [(0, days[0])]:
            lines += _lines(own, tick, start, traded)
    if later:
        _doubt_gaps(lines, start)
    return lines


def _read(file: File, start: Start) -> list[_Row]:
    from runs.files.lists.positions import read_positions
    from runs.files.tables.reading import read_table

    def reader(path: Path, findings: Findings) -> list[_Row]:
        table = read_table(path, file, findings)
        positions = read_positions(table, file.date_format)
        rows = [_Row(each, table.place(row)) for row, each in enumerate(positions)]
        for row in rows:
            if row.position.instrument in start.listed and (doubt := start.doubt(row.position)):
                findings.doubt(f"{row.place}: {doubt}")
        return rows

    return start.setting.inputs.read(file.file, "positions", file, reader)


def _by_tick(rows: Sequence[_Row], start: Start) -> dict[int, list[_Row]]:
    """The rows that hold from each tick on. Where several dates share a tick, the last counts."""
    moments: dict[date | float, list[_Row]] = {}
    for row in rows:
        moments.setdefault(row.moment, []).append(row)
    days = {_tick(moment, start): moments[moment] for moment in sorted(moments)}
    first = moments[min(moments)][0]
    require(
        0 in days,
        f"{first.place}: its first rows are of {first.moment}, which is after the start"
        f"{f', {start.day}' if start.day else ''}. Add what was held then, or a position of 0",
    )
    return {tick: own for tick, own in days.items() if tick <= start.clock.ticks}


def _tick(moment: date | float, start: Start) -> int:
    """A closed day's positions were held since the last close."""
    if not isinstance(moment, date):
        return max(start.clock.tick_at(moment), 0)
    market = start.keys.market
    if start.day is None or not isinstance(market, HistoryKeys):
        raise InputError('a column of dates needs model = "history": give time, in years')
    prices = start.setting.inputs.prices(market.prices)
    if np.datetime64(moment) <= prices.dates[-1] and moment > start.day:
        moment = prices.dates[prices.dates <= np.datetime64(moment)][-1].astype("M8[D]").item()
    assert isinstance(moment, date)
    return start.tick_on(moment) if moment > start.day else 0


def _lines(rows: Sequence[_Row], tick: int, start: Start, traded: Sequence[str]) -> list[Line]:
    lines: list[Line] = []
    places: dict[str, int] = {}
    for row in rows:
        position = row.position
        try:
            name = position.instrument
            # A contract that has been closed may have expired, and then has no price.
            closed = row.position.date and not position.position
            if closed or (name in traded and start.is_on_offer(position)):
                position = position.as_listed()
            line = Line(name, start.contract(position), position.position, tick)
            if line.instrument.name not in traded or name not in places:
                places |= {name: len(lines)} if line.instrument.name in traded else {}
                lines.append(line)
                continue
            old = lines[places[name]]
            sizes = {start.units(each.instrument) for each in (old, line)}
            require(len(sizes) == 1, "an earlier row has another multiplier")
            lines[places[name]] = replace(old, contracts=old.contracts + line.contracts)
        except InputError as error:
            raise PlacedError(f"{row.place}: {error}") from error
    return lines


def _doubt_gaps(lines: Sequence[Line], start: Start) -> None:
    """Warn where a future expires, and the file lists nothing in its place until later."""
    clock = start.clock
    ticks = sorted({line.tick for line in lines})
    following = dict(zip(ticks, [*ticks[1:], clock.ticks], strict=True))
    for line in lines:
        future = line.instrument
        if not isinstance(future, Future) or future.renewed or not line.contracts:
            continue
        if clock.tick_at(future.term) < following[line.tick]:
            warn(
                f"positions: {future.name} expires while it is held, and nothing replaces it until "
                "the file's next rows. Add those of the day on which it was rolled"
            )
