"""What a desk holds today, from its file of positions, in real contracts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.kernels import Level
from markets.core.quote import Quote
from markets.core.sensitivities import Priced, Sensitivities
from markets.instruments.future import Future
from markets.instruments.instrument import Instrument, Mark
from markets.instruments.option import Option
from runs.scenario.files import File
from runs.studies.held_contracts import Start
from runs.studies.positions import Line, lines_of
from runs.today.moment import Moment


@dataclass(frozen=True)
class Holding:
    """A position in contracts. `size` is the instrument's own units in one contract.

    listed: the name of the scenario's instrument of which it is a contract.
    traded: whether it is one of the hedger's instruments as issued today. Others are kept.
    """

    listed: str
    instrument: Instrument
    mark: Mark
    position: float
    size: float
    strike: float | None
    traded: bool

    @property
    def value(self) -> float:
        """The market value of one contract. A future's gains have been settled, so it has none."""
        settled = isinstance(self.instrument, Future)
        return 0.0 if settled else self.size * float(np.sum(self.mark.price))


@dataclass(frozen=True)
class Portfolio(Priced):
    """Some numbers of units of several things, as one."""

    parts: Sequence[tuple[float, Sensitivities]]

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        there = ((n, each if quote is each.quote else each.at(quote)) for n, each in self.parts)
        return {wanted: sum(units * each[wanted] for units, each in there if units)}

    def expecting(self, change: Callable[[Any], Any]) -> Priced:
        return Portfolio([(units, each.expecting(change)) for units, each in self.parts])


def portfolio(moment: Moment, parts: Sequence[tuple[Holding, float]]) -> Sensitivities:
    """The Greeks, on the hedger's basis, of these numbers of contracts."""
    dynamics = moment.valuation.dynamics
    today = moment.valuation.today
    units = [(count * each.size, each.mark.sensitivities(dynamics)) for each, count in parts]
    return Sensitivities(Portfolio(units), dynamics, today)


def holdings(moment: Moment, traded: Sequence[str], file: File | None) -> list[Holding]:
    """One for each of the instruments that are `traded`, in their order, and then all others."""
    start = moment.study.start(moment.valuation.clock)
    lines = lines_of(file, start, traded) if file else []
    given = {line.instrument.name: line for line in lines}
    first = [given.get(name) or Line(name, start.listed[name], 0.0) for name in traded]
    others = [line for line in lines if line.instrument.name not in traded]
    return [_holding(line, start, line.instrument.name in traded) for line in first + others]


def _holding(line: Line, start: Start, traded: bool) -> Holding:
    instrument = line.instrument
    mark = instrument.listing(start.market, start.clock)(start.quote)
    size = start.units(instrument)
    strike = None
    if isinstance(instrument, Option):
        strike = instrument.moneyness * start.level(instrument)
    return Holding(line.listed, instrument, mark, line.contracts, size, strike, traded)
