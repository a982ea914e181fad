"""The keys of a stress: shocks that happen, and that no hedger expects."""

import math
from dataclasses import replace
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from markets.core.errors import InputError, require, warn
from markets.core.estimators import Estimator
from markets.core.kernels import Array
from markets.core.market import Market
from markets.sources.stress import Shock, Stressed, Stretch
from policies.book import Book
from policies.stress import Scaled, with_mass_lapse
from runs.scenario.section import Fraction, Moment, NotNegative, Probability, Rate, Section, naming
from simulator.simulation import Simulation


class _Timed(Section):
    """A bare number is the `size`."""

    at: Moment = 0.0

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
        shock, clock = self.shock(0.0, simulation), simulation.clock
        return shock.start.item() / clock.ticks_per_year, shock.end.item() / clock.ticks_per_year


class _Lasting(_Timed):
    until: Moment | None = None

    def _usual_years(self) -> float:
        return math.inf

    def _span(self, simulation: Simulation) -> tuple[Array, Array]:
        start = self._ticks(self.at, simulation)
        if self.until is None:
            return start, start + self._usual_years() * simulation.clock.ticks_per_year
        return start, self._ticks(self.until, simulation)


class SuddenKeys(_Timed):
    size: Probability


class ShiftKeys(_Lasting):
    size: Rate


class PandemicKeys(_Lasting):
    size: NotNegative

    def _usual_years(self) -> float:
        return 1.0


class LongevityKeys(_Lasting):
    size: Annotated[Fraction, Field(gt=-1, lt=1)]


class HaltKeys(_Lasting):
    pass


class StressKeys(Section):
    """Without a name, it is called after its shocks."""

    name: str
    crash: SuddenKeys | None = None
    volatility_shift: ShiftKeys | None = None
    rate_shift: ShiftKeys | None = None
    halt: HaltKeys | None = None
    pandemic: PandemicKeys | None = None
    longevity: LongevityKeys | None = None
    mass_lapse: SuddenKeys | None = None
    cost_multiplier: NotNegative | None = None

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if not (shocks := [str(key) for key in given if key != "name"]):
            raise ValueError(f"a stress needs one or more of {', '.join(cls.known_keys()[1:])}")
        name = given.get("name", " + ".join(shocks))
        if isinstance(name, str) and not (name.strip() and name.isprintable()):
            raise ValueError(f"a stress's name must be printable text, not {name!r}")
        return given | {"name": name}

    def apply(self, base: Simulation) -> Simulation:
        """What happens under the stress. The desks keep their reserves."""
        with naming(f"stress {self.name!r}"):
            desks = base.desks
            if self.cost_multiplier is not None:
                costly = any(desk.hedger.costs.fixed or any(desk.costs) for desk in desks)
                require(costly, "cost_multiplier: no hedger has a cost or a fixed_cost")
                desks = tuple(replace(desk, cost_multiplier=self.cost_multiplier) for desk in desks)
            return replace(base, market=self._market(base), book=self._book(base), desks=desks)

    def _market(self, base: Simulation) -> Market:
        shocks: dict[str, Any] = {}
        if self.crash:
            with naming("crash"):
                shocks["crash"] = self.crash.shock(self.crash.size, base)
        if shift := self.volatility_shift:
            with naming("volatility_shift"):
                shocks["turbulence"] = shift.shock(shift.size, base)
                shocks["stretch"] = Stretch.adding(shift.size, base.market, base.clock, base.paths)
        if shocks and any(isinstance(d.hedger.basis.volatility, Estimator) for d in base.desks):
            warn(f"stress {self.name!r}: trailing and EWMA volatilities do not see its moves")
        if self.rate_shift:
            with naming("rate_shift"):
                shocks["rate"] = self.rate_shift.shock(self.rate_shift.size, base)
        if self.halt:
            with naming("halt"):
                shocks["halt"] = self.halt.shock(1.0, base)
        return Stressed(base.market, **shocks) if shocks else base.market

    def _book(self, base: Simulation) -> Book:
        book = base.book
        require(
            not (self.pandemic or self.longevity or self.mass_lapse)
            or all(isinstance(getattr(policy, "course", ""), str) for policy in book.policies),
            "it would change no life, since experience lists their actual deaths and lapses",
        )
        if self.pandemic:
            with naming("pandemic"):
                years, size = self.pandemic.years(base), self.pandemic.size
                book = book.with_mortality(lambda law: Scaled(law, *years, multiplier=size))
        if self.longevity:
            with naming("longevity"):
                years, size = self.longevity.years(base), self.longevity.size
                book = book.with_mortality(lambda law: Scaled(law, *years, improvement=size))
        if self.mass_lapse:
            with naming("mass_lapse"):
                book = with_mass_lapse(book, self.mass_lapse.size, *self.mass_lapse.years(base))
        return book
