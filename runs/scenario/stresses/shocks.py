"""The keys of each shock in a stress: its size, and when it holds."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from markets.core.curve import Curve
from markets.core.errors import InputError, naming, require, suggestion
from markets.core.kernels import Array
from markets.core.keys import Fraction, NotNegative, Probability, Rate, Section
from markets.core.yield_curve import YieldCurve
from markets.sources.calendar import DAYS_PER_YEAR
from markets.sources.stress import Shock
from runs.scenario.files import CurvesFile
from runs.scenario.inputs import Inputs
from runs.scenario.markets.base import Rates, split_pairs
from runs.scenario.section import Moment
from simulator.simulation import Simulation

IndexMove = Annotated[Fraction, Field(gt=-1, le=4)]
"""The share of its level that an index gains."""
_IndexMoves = Annotated[
    Annotated[IndexMove, Tag("<all>")]
    | Annotated[dict[str, IndexMove], Field(min_length=1), Tag("<named>")],
    Discriminator(lambda given: "<named>" if isinstance(given, dict) else "<all>"),
]
_READ_AT = (1 / 12, 0.25, 0.5, *range(1, 151))
"""The terms at which the market's curve is read, to be replaced by another."""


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

    def _require_years(self) -> None:
        require(
            not any(isinstance(moment, date) for _, moment in self),
            "it takes years from the start, not a date",
        )

    def from_today(self) -> tuple[float, float]:
        """Its start and its end in years, if it is brought forward to today."""
        return 0.0, 1 / DAYS_PER_YEAR

    def years(self, simulation: Simulation) -> tuple[float, float]:
        """Its start and its end, which are the same on every path."""
        self._require_years()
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

    def from_today(self) -> tuple[float, float]:
        self._require_years()
        length = self._usual_years() if self.until is None else self.until - self.at
        require(length > 0, "until must be after at")
        return 0.0, length

    def _span(self, simulation: Simulation) -> tuple[Array, Array]:
        start = self._ticks(self.at, simulation)
        if self.until is None:
            return start, start + self._usual_years() * simulation.clock.ticks_per_year
        return start, self._ticks(self.until, simulation)


class SuddenKeys(_Timed):
    """A crash or a mass lapse, within one tick."""

    size: Probability
    """The share that the index loses, or the share of the lives who lapse."""


class IndexShiftKeys(_Timed):
    """A sudden move in the indices, within one tick."""

    size: _IndexMoves
    """The share that every index gains, those of bond funds too; a fall is negative. Or a table of
    such shares by the index's name, as in `{ index = -0.39, bonds = 0.02 }`."""

    def shares(self, indices: Sequence[str]) -> dict[str, float]:
        """The move of each of the market's `indices` that has one."""
        if not isinstance(self.size, dict):
            return dict.fromkeys(indices, self.size)
        for name in self.size:
            require(name in indices, f"unknown index {name!r}; {suggestion(name, indices)}")
        return self.size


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
    """A shift in the yield curve. Give `size` or `to`."""

    size: Rates | None = None
    """What is added to all zero rates; or, for a twist, pairs of a term and what is added to its
    rate, as in `[[1, 0.01], [10, -0.005]]`."""
    to: CurvesFile | None = None
    """A file of the shocked curve, such as one of EIOPA's sheets. What is added is its rates less
    those of `from`."""
    from_: CurvesFile | None = Field(None, alias="from")
    """A file of the curve before the shock. Default: the market's at the start."""

    @model_validator(mode="after")
    def _sized_or_read(self) -> "CurveShiftKeys":
        if (self.size is None) == (self.to is None) or (self.from_ and not self.to):
            raise ValueError("give either size, or to with or without from")
        return self

    def forwards(self, inputs: Inputs, opening: YieldCurve) -> Curve:
        """What is added to the forward rates. `opening` is the market's curve at the start."""
        if self.to is None:
            terms, sizes = split_pairs("size", self.size or ())
            # The last size holds on beyond its term.
            return Curve.of_zero_rates((*terms, terms[-1] + 1), (*sizes, sizes[-1]))
        with naming("to"):
            shocked = inputs.curve(self.to)
        if self.from_:
            with naming("from"):
                before = inputs.curve(self.from_)
        else:
            rates = tuple(float(np.mean(opening.zero_rate(term))) for term in _READ_AT)
            before = Curve.of_zero_rates(_READ_AT, rates)
        return shocked + before.mapped(lambda rate: -rate)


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
