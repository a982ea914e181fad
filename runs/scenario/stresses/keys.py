"""The keys of a stress: shocks that happen, and that no hedger expects."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any

from agents.criteria.basic import Greeks, RiskMinimizing, Unhedged
from agents.criteria.static import Static
from markets.core.errors import naming, require, warn
from markets.core.estimators import Estimator
from markets.core.keys import Intensity, NotNegative, Section
from markets.core.market import Market
from markets.core.quote import INDEX
from markets.sources.repriced import Repriced
from markets.sources.stress import Stressed, Stretch
from policies.book import Book
from policies.life.contract import Contract
from policies.mortality import Law
from policies.stress import Scaled, with_lapses_multiplied, with_mass_lapse, with_stressed_mortality
from runs.scenario.inputs import Inputs
from runs.scenario.stresses.shocks import (
    CurveShiftKeys,
    HaltKeys,
    ImpliedShiftKeys,
    IndexShiftKeys,
    LongevityKeys,
    PandemicKeys,
    ShiftKeys,
    SuddenKeys,
)
from simulator.simulation import Simulation

Timing = Callable[[Any], tuple[float, float]]
"""Gives the start and the end, in years, of a shock to the lives."""

_TO_LIVES = ("mortality_multiplier", "pandemic", "longevity", "lapse_multiplier", "mass_lapse")
REVALUING = ("crash", "index_shift", "curve_shift", "implied_shift", *_TO_LIVES)
"""The shocks that change what the book is worth. The others change only how a run goes."""


class StressKeys(Section):
    """A stress is one or more shocks."""

    name: str
    """Its name in the results. Default: the keys of its shocks."""
    crash: SuddenKeys | None = None
    """The market's own index falls at once."""
    index_shift: IndexShiftKeys | None = None
    """All indices move at once, or those that are named."""
    volatility_shift: ShiftKeys | None = None
    """The index moves more, or less, than the hedgers assume."""
    rate_shift: ShiftKeys | None = None
    """The bank pays more, or less. The index moves as before, and nothing is revalued."""
    curve_shift: CurveShiftKeys | None = None
    """The yield curve moves, and reserves and instruments are revalued on it."""
    implied_shift: ImpliedShiftKeys | None = None
    """The implied volatility moves, and reserves and options are revalued at it."""
    halt: HaltKeys | None = None
    """Nobody can trade, but the index moves on."""
    pandemic: PandemicKeys | None = None
    """More lives die for a time."""
    longevity: LongevityKeys | None = None
    """Mortality improves faster than assumed."""
    mortality_multiplier: Intensity | None = None
    """Multiplies every intensity of death for good: 0.8 is a fall of a fifth."""
    lapse_multiplier: Intensity | None = None
    """Multiplies every intensity of lapse for good."""
    mass_lapse: SuddenKeys | None = None
    """Many lapse at once, in policies with a `lapse` key or a state named "lapsed"."""
    cost_multiplier: NotNegative | None = None
    """Multiplies every trading cost, for the whole run."""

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

    @property
    def shocks(self) -> list[str]:
        """The keys of the shocks that it has."""
        return [key for key, shock in self if shock is not None and key != "name"]

    def apply(self, base: Simulation, inputs: Inputs | None = None) -> Simulation:
        """What happens under the stress. The desks keep their reserves."""
        timing = methodcaller("years", base)
        with naming(f"stress {self.name!r}"):
            desks = base.desks
            if self.cost_multiplier is not None:
                costly = any(desk.hedger.costs.fixed or any(desk.costs) for desk in desks)
                require(costly, "cost_multiplier: no hedger has a cost or a fixed_cost")
                desks = tuple(replace(desk, cost_multiplier=self.cost_multiplier) for desk in desks)
            for change in self.mortality_changes(timing).values():
                desks = tuple(
                    replace(d, instruments=tuple(i.with_mortality(change) for i in d.instruments))
                    for d in desks
                )
            market = self._repriced(self._market(base), base, inputs or Inputs())
            require(
                not set(self.shocks) & set(_TO_LIVES)
                or all(isinstance(getattr(p, "course", ""), str) for p in base.book.columns.forms),
                "it would change no life, since experience lists their actual deaths and lapses",
            )
            if base.book.has_extracts and set(self.shocks) & set(_TO_LIVES):
                warn(f"stress {self.name!r}: each extract restores the lives that it has removed")
            return replace(base, market=market, book=self.book(base.book, timing), desks=desks)

    def _repriced(self, market: Market, base: Simulation, inputs: Inputs) -> Market:
        shifts: dict[str, Any] = {}
        if curve := self.curve_shift:
            with naming("curve_shift"):
                require(
                    curve.size
                    or curve.from_
                    or base.market.starts(base.clock) is None
                    or base.paths == 1,
                    "each window has a curve of its own, so to needs from",
                )
                forwards = curve.forwards(inputs, base.market.today(base.clock).curve)
                shifts |= {"forwards": forwards, "curve": curve.shock(1.0, base)}
        if implied := self.implied_shift:
            with naming("implied_shift"):
                shifts["volatility"] = implied.shock(implied.size, base)
        if not shifts:
            return market
        repriced = Repriced(market, **shifts)
        require(
            not repriced.staggered
            or (
                all(desk.valuation.dynamics.has_formulas for desk in base.desks)
                and all(isinstance(policy, Contract) for policy in base.book.columns.forms)
            ),
            "a shift on a date covers life policies and options, on a Black–Scholes basis without "
            "stochastic mortality: give years from the start",
        )
        for desk in base.desks:
            if not isinstance(desk.hedger.criterion, Unhedged | Greeks | RiskMinimizing | Static):
                warn(
                    f"stress {self.name!r}: {desk.hedger.name!r} has reserves that follow it, "
                    "but the margins and targets that its criterion worked out beforehand stay "
                    "those of the unstressed market"
                )
        return repriced

    def _market(self, base: Simulation) -> Market:
        shocks: dict[str, Any] = {}
        if self.crash:
            with naming("crash"):
                shocks["crash"] = self.crash.shock(self.crash.size, base)
        if moves := self.index_shift:
            with naming("index_shift"):
                shares = moves.shares([INDEX, *base.market.today(base.clock).indices])
                shocks["moves"] = {name: moves.shock(size, base) for name, size in shares.items()}
        if shift := self.volatility_shift:
            with naming("volatility_shift"):
                shocks["turbulence"] = shift.shock(shift.size, base)
                shocks["stretch"] = Stretch.adding(shift.size, base.market, base.clock, base.paths)
        if shocks and any(isinstance(d.hedger.basis.volatility, Estimator) for d in base.desks):
            warn(f"stress {self.name!r}: trailing and EWMA volatilities do not see its moves")
        if shocks and any(desk.covariance for desk in base.desks):
            warn(f"stress {self.name!r}: basis.covariance does not see its moves")
        if self.rate_shift:
            with naming("rate_shift"):
                shocks["rate"] = self.rate_shift.shock(self.rate_shift.size, base)
        if self.halt:
            with naming("halt"):
                shocks["halt"] = self.halt.shock(1.0, base)
        return Stressed(base.market, **shocks) if shocks else base.market

    def mortality_changes(self, timing: Timing) -> dict[str, Callable[[Law], Law]]:
        """By key, the changes in all laws of death: the book's, and any reference cohort's."""
        changes: dict[str, Callable[[Law], Law]] = {}
        if self.mortality_multiplier is not None:
            changes["mortality_multiplier"] = methodcaller("multiplied", self.mortality_multiplier)
        for key, effect in ("pandemic", "multiplier"), ("longevity", "improvement"):
            if shock := getattr(self, key):
                with naming(key):
                    start, end = timing(shock)
                changes[key] = partial(Scaled, start=start, end=end, **{effect: shock.size})
        return changes

    def book(self, book: Book, timing: Timing) -> Book:
        """The book after the shocks to its lives."""
        for key, change in self.mortality_changes(timing).items():
            with naming(key):
                book = with_stressed_mortality(book, change)
        if self.lapse_multiplier is not None:
            with naming("lapse_multiplier"):
                book = with_lapses_multiplied(book, self.lapse_multiplier)
        if self.mass_lapse:
            with naming("mass_lapse"):
                book = with_mass_lapse(book, self.mass_lapse.size, *timing(self.mass_lapse))
        return book
