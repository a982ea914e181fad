"""Dynamics: a model of the risk factors by which payments are valued and hedged."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

from markets.core.curve import Curve
from markets.core.errors import InputError
from markets.core.extended_grid import AccruingGrid
from markets.core.funds import Allocation, Mix
from markets.core.grid import Grid
from markets.core.heston_law import HestonLaw
from markets.core.kernels import Array, Level
from markets.core.levy_law import LevyLaw
from markets.core.quote import INDEX, Quote, Shift
from markets.core.risks import Risk, greek
from markets.core.tradeoff import Tradeoff
from markets.core.yield_curve import ForwardCurve, YieldCurve


@dataclass(slots=True)
class Lognormal:
    """The Black–Scholes coefficients from now until some date, yearly and continuous.

    flat: whether they are the same for every date.
    beta: the next return of what it models, for each unit of the traded index's.
    rate_beta: the next move of the zero rate, likewise.
    pass_through: how far this volatility moves with the index's own. It is not 1 where random
        rates make up part of it.
    rate_loading: the move of the zero rate for each unit of the factor in rates.
    skew: if there is one, `volatility` is that at the money, and listed options have a smile.
        It holds the figures of `markets.surfaces.smile`, in the shape (figures, paths or 1).
    steady: whether all but the rate are the same for every date.
    """

    volatility: Level
    rate: Level
    dividend_yield: float
    flat: bool = True
    beta: Level = 1.0
    rate_beta: float = 0.0
    pass_through: Level = 1.0
    rate_loading: float = 0.0
    skew: Array | None = None
    steady: bool = False


@dataclass(frozen=True)
class Diffusion:
    """The yearly coefficients of a lognormal price, as known functions of time.

    premium: its mean return above the bank's.
    linked: the part of its `volatility` that moves with the traded index.
    traded: the volatility of that index.
    """

    volatility: Curve
    premium: Curve
    linked: Curve
    traded: Curve

    @classmethod
    def of_index(cls, volatility: Curve, premium: Curve) -> "Diffusion":
        return cls(volatility, premium, volatility, volatility)


class Dynamics(ABC):
    """The risk factors under the minimal martingale measure.

    Implementations are frozen and hashable, so that hedgers who share one share its reserves.
    A new model needs `grid`, `curve`, `volatility_at` and `with_volatility`.
    """

    spot: float
    dividend_yield: float

    @abstractmethod
    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        """The model's operator on nodes that cover `horizon` years.

        `fineness` scales the number of nodes. They cover log returns of ±`reach` more than the
        index itself would need.
        """

    @abstractmethod
    def curve(self, quote: Quote) -> YieldCurve:
        """The day's yield curve, as this model has it."""

    @abstractmethod
    def volatility_at(self, quote: Quote) -> Level:
        """The volatility of the index's next move, jumps aside."""

    @abstractmethod
    def with_volatility(self, size: float, index: str = INDEX) -> "Dynamics":
        """The same model with `size` added to an index's volatility."""

    def volatility_bumped(self, quote: Quote, size: float, index: str = INDEX) -> Quote:
        """The state in which an index's volatility is higher by `size`."""
        return quote.with_volatility(size, index)

    @property
    def reads_curve(self) -> bool:
        """Whether it values by each quote's own curve, and not by rates fixed beforehand."""
        return False

    @property
    def is_read_daily(self) -> bool:
        """Whether reserves are worked out afresh from each day's own coefficients."""
        return False

    @property
    def is_known_ahead(self) -> bool:
        """Whether it is lognormal, with the coefficients of all later days known from the start."""
        return self.diffusion is not None

    def seeing(self, quote: Quote) -> "Dynamics":
        """The model by which to value in a state: itself, unless the quote has a `shift`."""
        return self if quote.shift is None else _shifted(self, quote.shift)

    def risks(self, quote: Quote) -> list[Risk]:
        """All that moves a value over the next instant. The first is the index's diffusion."""
        if isinstance(volatility := self.volatility_at(quote), float):
            return [Risk(greek("delta"), {INDEX: volatility}, quote.spot)]
        return [Risk(greek("delta"), {INDEX: 1.0}, volatility * quote.spot)]

    @property
    def scalable(self) -> bool:
        """Whether returns are independent of the index's level."""
        return True

    @property
    def has_formulas(self) -> bool:
        """Whether `lognormal` answers, so that Black–Scholes formulas hold."""
        return False

    @property
    def is_lognormal(self) -> bool:
        """Whether `lognormal` describes a policy's fund, even if a grid would value it better."""
        return self.has_formulas or self.diffusion is not None

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        """The coefficients that value a payment `term` years from now."""
        raise InputError(f"{type(self).__name__} has no Black–Scholes coefficients")

    @property
    def diffusion(self) -> Diffusion | None:
        """Its coefficients, if the discounted price is lognormal and all of them are known."""
        return None

    @property
    def heston(self) -> HestonLaw | None:
        """Its coefficients, if the index has Heston's variance: the square of `volatility_at`."""
        return None

    @property
    def levy(self) -> LevyLaw | None:
        """Its law, if the index is a Lévy process. `lognormal` then has the same variance."""
        return None

    @property
    def can_be_simulated(self) -> bool:
        """Whether a valuer can follow it forwards."""
        return bool(self.is_lognormal or self.heston or self.levy)

    @property
    def has_random_rates(self) -> bool:
        """Whether it takes account of moves in rates that are yet to come."""
        return False

    @property
    def financial(self) -> "Dynamics":
        """The same model without any factor in mortality."""
        return self

    @property
    def traded_index(self) -> "Dynamics":
        """The model of the index that is traded, which its options are priced by."""
        return self

    def of_fund(self, allocation: Allocation) -> "Dynamics":
        """The dynamics of a fund's unit price, which then takes the place of the index."""
        return self

    def mixed(self, mix: Mix) -> "Dynamics":
        """The dynamics of a fund that holds this index beside lognormal ones."""
        raise InputError(
            "a fund of several indices can be valued only in a lognormal or a heston market. It "
            "can still be simulated here: give each hedger basis = { volatility = ... }"
        )

    def tradeoff(self) -> Tradeoff:
        raise InputError(
            "this criterion needs a market whose Sharpe ratio is known in advance, such as "
            "Black–Scholes, binomial or Lévy. Give such a model as its basis, or use "
            "risk-minimizing"
        )

    def variance_optimal(self, horizon: float) -> "Dynamics":
        """The index under the measure that mean-variance hedging to `horizon` values by."""
        return self

    def accruing(self, rates: Curve) -> "Dynamics":
        """The same model if the bank and the index both earn these further forward rates."""
        return Accruing(self, rates)

    def restarted(self, years: float, spot: float) -> "Dynamics":
        """The same model with its time counted from `years`, when the index stands at `spot`. It
        values policies that join a book then."""
        raise InputError(
            "this model values only policies that are in force from the start: give each hedger "
            "basis = { volatility = ... }"
        )

    @property
    def knows_first_rates(self) -> bool:
        """Whether any factor in rates is zero at time 0, as it is unless the model is restarted."""
        return True


@lru_cache(maxsize=256)
def _shifted(dynamics: Dynamics, shift: Shift) -> Dynamics:
    for index, size in shift.volatilities:
        dynamics = dynamics.with_volatility(size, index)
    dynamics = dynamics if shift.rates is None else dynamics.accruing(shift.rates)
    return shift.by_path(dynamics) if shift.by_path else dynamics


@dataclass(frozen=True)
class Extension(Dynamics):
    """Dynamics that add something to `inner`, and leave all else to it."""

    inner: Dynamics

    def __post_init__(self) -> None:
        object.__setattr__(self, "spot", self.inner.spot)
        object.__setattr__(self, "dividend_yield", self.inner.dividend_yield)

    def _around(self, inner: Dynamics) -> Self:
        return self if inner is self.inner else replace(self, inner=inner)

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return self.inner.grid(horizon, fineness, reach)

    def curve(self, quote: Quote) -> YieldCurve:
        return self.inner.curve(quote)

    def volatility_at(self, quote: Quote) -> Level:
        return self.inner.volatility_at(quote)

    def with_volatility(self, size: float, index: str = INDEX) -> Dynamics:
        return self._around(self.inner.with_volatility(size, index))

    def volatility_bumped(self, quote: Quote, size: float, index: str = INDEX) -> Quote:
        return self.inner.volatility_bumped(quote, size, index)

    @property
    def reads_curve(self) -> bool:
        return self.inner.reads_curve

    @property
    def is_read_daily(self) -> bool:
        return self.inner.is_read_daily

    @property
    def is_known_ahead(self) -> bool:
        return self.inner.is_known_ahead

    def risks(self, quote: Quote) -> list[Risk]:
        return self.inner.risks(quote)

    @property
    def scalable(self) -> bool:
        return self.inner.scalable

    @property
    def has_formulas(self) -> bool:
        return self.inner.has_formulas

    @property
    def is_lognormal(self) -> bool:
        return self.inner.is_lognormal and self.heston is None

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        return self.inner.lognormal(quote, term)

    @property
    def diffusion(self) -> Diffusion | None:
        return self.inner.diffusion

    @property
    def heston(self) -> HestonLaw | None:
        return self.inner.heston

    @property
    def levy(self) -> LevyLaw | None:
        return self.inner.levy

    @property
    def has_random_rates(self) -> bool:
        return self.inner.has_random_rates

    @property
    def financial(self) -> Dynamics:
        return self._around(self.inner.financial)

    @cached_property
    def traded_index(self) -> Dynamics:
        return self._around(self.inner.traded_index)

    def of_fund(self, allocation: Allocation) -> Dynamics:
        return self._around(self.inner.of_fund(allocation))

    def mixed(self, mix: Mix) -> Dynamics:
        return self._around(self.inner.mixed(mix))

    def tradeoff(self) -> Tradeoff:
        return self.inner.tradeoff()

    def variance_optimal(self, horizon: float) -> Dynamics:
        return self._around(self.inner.variance_optimal(horizon))

    def accruing(self, rates: Curve) -> Dynamics:
        return self._around(self.inner.accruing(rates))

    def restarted(self, years: float, spot: float) -> Dynamics:
        return self._around(self.inner.restarted(years, spot))

    @property
    def knows_first_rates(self) -> bool:
        return self.inner.knows_first_rates


@dataclass(frozen=True)
class Accruing(Extension):
    """Any model on a yield curve: the bank and the index earn `rates` on top of its own.

    The discounted index is the inner model's, so its risk and its premium stay as they are.
    """

    rates: Curve

    def curve(self, quote: Quote) -> YieldCurve:
        return self.inner.curve(quote) + ForwardCurve(self.rates, quote.time)

    def lognormal(self, quote: Quote, term: float) -> Lognormal:
        inner = self.inner.lognormal(quote, term)
        rate = inner.rate + self.rates.mean(quote.time, quote.time + term)
        return replace(inner, rate=rate, flat=inner.flat and not self.rates.changes)

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        return AccruingGrid(self.inner.grid(horizon, fineness, reach), self.rates)

    def restarted(self, years: float, spot: float) -> Dynamics:
        return Accruing(self.inner.restarted(years, spot), self.rates.after(years))


def bumped_volatility(volatility: float, size: float) -> float:
    """Values depend on a volatility's square, so one that is bumped below zero is mirrored."""
    return math.fabs(volatility + size)
