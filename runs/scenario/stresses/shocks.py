"""The keys of each shock in a stress: its size, and when it holds."""

import math
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from markets.core.curve import Curve
from markets.core.errors import InputError, require
from markets.core.kernels import Array
from markets.core.keys import Fraction, NotNegative, Probability, Rate, Section
from markets.sources.stress import Shock
from runs.scenario.markets.base import Rates, split_pairs
from runs.scenario.section import Moment
from simulator.simulation import Simulation


class _Timed(Section):
    """When a shock comes. A bare number in place of a shock's table is its `size`."""

    at: Moment = 0.0
    """Years from the start, moved to the nearest tick; at 0 it comes just after the opening trade.
    On a history a shock to the market may have a date instead, and then strikes only the windows
    that hold it."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        return (
            given if isinstance(given, dict) or "size" not in cls.model_fields else {"size": given}
        )

    def _ticks(self, moment: float | date, simulation: Simulation) -> Array:
        """The nearest tick: for a date, one for each window."""
        if not isinstance(moment, date):
            return np.array([simulation.clock.tick_at(moment)], float)
        starts = simulation.market.starts(simulation.clock)
        if starts is None:
            raise InputError(
                f'the date {moment} needs model = "history": give years from the start'
            )
        wanted = (np.datetime64(moment) - starts).astype("timedelta64[D]").astype(np.int64)
        days = simulation.market.days(simulation.clock, np.arange(starts.size))
        ticks: Array = np.count_nonzero(days < wanted, axis=0).astype(float)
        return ticks

    def _span(self, simulation: Simulation) -> tuple[Array, Array]:
        """The tick that ends at `at`, or else the first."""
        end = self._ticks(self.at, simulation)
        end = end if isinstance(self.at, date) else np.maximum(end, 1)
        return end - 1, end

    def shock(self, size: float, simulation: Simulation) -> Shock:
        start, end = self._span(simulation)
        require(
            np.any(np.maximum(start, 0) < np.minimum(end, simulation.clock.ticks)),
            f"it covers no tick of the term of {simulation.book.term:g} years: "
            "check its times, or raise ticks_per_year",
        )
        return Shock(size, start, end)

    def years(self, simulation: Simulation) -> tuple[float, float]:
        """Its start and its end, which are the same on every path."""
        require(
            not any(isinstance(moment, date) for _, moment in self),
            "it takes years from the start, not a date",
        )
        shock = self.shock(0.0, simulation)
        clock = simulation.clock
        return shock.start.item() / clock.ticks_per_year, shock.end.item() / clock.ticks_per_year


class _Lasting(_Timed):
    """How long a shock lasts."""

    until: Moment | None = None
    """When it ends, given as `at` is. Default: the end of the run, or after one year for a
    pandemic."""

    def _usual_years(self) -> float:
        return math.inf

    def _span(self, simulation: Simulation) -> tuple[Array, Array]:
        start = self._ticks(self.at, simulation)
        if self.until is None:
            return start, start + self._usual_years() * simulation.clock.ticks_per_year
        return start, self._ticks(self.until, simulation)


class SuddenKeys(_Timed):
    """A crash or a mass lapse, within one tick."""

    size: Probability
    """The share that the index loses, or the share of the lives who lapse."""


class ShiftKeys(_Lasting):
    """A shift in the index's volatility, or in the bank's rate."""

    size: Rate
    """What is added: 0.1 takes a volatility of 20% to 30%."""


class _SeenKeys(_Lasting):
    def _span(self, simulation: Simulation) -> tuple[Array, Array]:
        """At the start it would be in the price, so it comes a tick later."""
        start, end = super()._span(simulation)
        return (start if isinstance(self.at, date) else np.maximum(start, 1)), end


class CurveShiftKeys(_SeenKeys):
    """A shift in the yield curve."""

    size: Rates
    """What is added to all zero rates; or, for a twist, pairs of a term and what is added to its
    rate, as in `[[1, 0.01], [10, -0.005]]`."""

    def forwards(self) -> Curve:
        terms, sizes = split_pairs("size", self.size)  # The last one holds on beyond its term.
        return Curve.of_zero_rates((*terms, terms[-1] + 1), (*sizes, sizes[-1]))


class ImpliedShiftKeys(_SeenKeys):
    """A shift in the volatility by which options and reserves are valued."""

    size: Rate
    """What is added to it."""

    def shock(self, size: float, simulation: Simulation) -> Shock:
        today = simulation.market.today(simulation.clock)
        models = [
            simulation.market.option_pricing,
            *(d.valuation.dynamics for d in simulation.desks),
        ]
        least = min(np.min(model.volatility_at(today)) for model in models if model)
        require(size >= 0 or least > -size, f"a volatility of {least:.3g} cannot fall by {-size:g}")
        return super().shock(size, simulation)


class PandemicKeys(_Lasting):
    """A time of high mortality."""

    size: NotNegative
    """The multiple of every intensity of death."""

    def _usual_years(self) -> float:
        return 1.0


class LongevityKeys(_Lasting):
    """A faster fall in mortality. After `until` it stays at the level reached."""

    size: Annotated[Fraction, Field(gt=-1, lt=1)]
    """The share by which mortality falls in each year, beyond a policy's own `improvement`."""


class HaltKeys(_Lasting):
    """A time in which nobody can trade."""

    pass
