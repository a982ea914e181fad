"""Zero bonds and interest rate swaps, at the prices of the day's yield curve."""

import bisect
import math
import operator
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require, require_positive
from markets.core.kernels import Level
from markets.core.market import Market
from markets.core.quote import MORTALITY, VARIANCE, Quote
from markets.core.sensitivities import KEY_RATES, RATE_FACTOR, rate_bump
from markets.core.yield_curve import YieldCurve
from markets.instruments.instrument import Listing
from markets.instruments.issue import Issue
from markets.instruments.rolled import Rolled

_UNMOVED_BY = ("delta", "gamma", "vega", f"factor:{VARIANCE}", f"factor:{MORTALITY}")
_FEW_DAYS = 0.012
"""A first period that lacks no more years than this is a whole one, since months differ."""


class _KnownPayments(Issue):
    """A contract that is worth as much as some payments whose amounts are known today."""

    has_smile = False

    @abstractmethod
    def payments(self, now: float) -> tuple[Sequence[float], Sequence[Level]]:
        """The times of those that are still to come, in years from the start, and their amounts."""

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        if wanted.startswith(_UNMOVED_BY):
            return {wanted: 0.0}
        if wanted == "ratio":  # It follows from the others.
            return {}
        if wanted in KEY_RATES:
            return self._key_rates(dynamics, quote)
        curve = dynamics.curve(quote)
        greek = wanted if wanted in ("rho", RATE_FACTOR) else "value"
        times, amounts = self.payments(now := quote.time)
        terms = [time - now for time in times]
        if greek != "value":
            weights = [-term * (1.0 if greek == "rho" else curve.loading(term)) for term in terms]
            amounts = list(map(operator.mul, weights, amounts))
        return {greek: curve.present_value(terms, amounts) if terms else 0.0}

    def _key_rates(self, dynamics: Dynamics, quote: Quote) -> dict[str, Level]:
        now = quote.time
        times, amounts = self.payments(now)
        if not times:
            return dict.fromkeys(KEY_RATES, 0.0)
        curve = dynamics.curve(quote)
        worth = np.empty((len(times), quote.spot.size))
        for row, (time, amount) in enumerate(zip(times, amounts, strict=True)):
            worth[row] = curve.discount(time - now, amount)
        return {
            name: -rate_bump(name, 1.0, dynamics, quote).integrals(now, np.array(times)) @ worth
            for name in KEY_RATES
        }


@dataclass(frozen=True, kw_only=True)
class ZeroBond(Rolled):
    """One unit pays 1 at its term."""

    def issue(self, pricing: Dynamics, quote: Quote, clock: Clock, until: int) -> Issue:
        return _ZeroBond(self.expiry(quote, clock))


@dataclass(frozen=True)
class _ZeroBond(_KnownPayments):
    expiry: float

    def payments(self, now: float) -> tuple[Sequence[float], Sequence[Level]]:
        return ([self.expiry], [1.0]) if self.expiry - now > INSTANT else ([], [])

    def cash(self, pricing: Dynamics, quote: Quote) -> Level:
        return float(abs(quote.time - self.expiry) < INSTANT)


@dataclass(frozen=True)
class Agreed:
    """The terms of a swap that is held. Its rates are simple and yearly.

    start: when its first period begins, in years from the start of the run.
    floating_rate: that of the period which is running then. Without it, it is taken to be the
        curve's rate for the rest of that period.
    """

    fixed_rate: float
    start: float = -math.inf
    floating_rate: float | None = None


@dataclass(frozen=True, kw_only=True)
class Swap(Rolled):
    """One unit receives the fixed rate and pays the floating one, on a notional of 1.

    The fixed rate is that at which it is worth nothing when issued. Both legs pay
    `payments_per_year` times, counted back from the term. A period's floating rate is the simple
    rate that the curve shows for it at its start.

    A swap that was `agreed` earlier has its own fixed rate, and whole periods.
    """

    payments_per_year: int = 1
    agreed: Agreed | None = None

    is_margined = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(payments_per_year=self.payments_per_year)

    def listing(self, market: Market, clock: Clock) -> Listing:
        require(
            not clock.ticks or self.payments_per_year <= clock.ticks_per_year,
            "it pays more often than the clock ticks: raise ticks_per_year",
        )
        return super().listing(market, clock)

    def issue(self, pricing: Dynamics, quote: Quote, clock: Clock, until: int) -> Issue:
        count = math.ceil(self.term * self.payments_per_year - INSTANT)
        due = [quote.time + self.term - back / self.payments_per_year for back in range(count)]
        curve = pricing.curve(quote)
        if self.agreed:
            return _held(self.agreed, due[::-1], 1 / self.payments_per_year, curve, clock)
        dates = {on_tick(time, clock) for time in due if clock.tick_at(time) > quote.tick}
        return _at_par(sorted(dates | {self.expiry(quote, clock)}), quote.time, curve)


def on_tick(time: float, clock: Clock) -> float:
    """A date of payment. Within the run it falls on a tick."""
    return clock.rounded(time) if clock.tick_at(time) <= clock.ticks else time


def _at_par(dates: list[float], start: float, curve: YieldCurve) -> Issue:
    periods = [(end, end - begin) for begin, end in zip([start, *dates], dates, strict=False)]
    annuity = curve.present_value([end - start for end in dates], [each for _, each in periods])
    fixed_rate = (1 - curve.discount(dates[-1] - start)) / annuity
    coupons = [(end, length * fixed_rate) for end, length in periods]
    return _Swap(coupons, 1 / curve.discount(dates[0] - start) - 1)


def _held(
    agreed: Agreed, due: list[float], period: float, curve: YieldCurve, clock: Clock
) -> Issue:
    """The swap at time 0. `due` are the ends of its periods from then on, each `period` long."""
    start = agreed.start

    def paid_at(time: float) -> float:
        return max(on_tick(time, clock), clock.step) if clock.ticks else time

    ends = [end for end in due if end > start + INSTANT]
    lengths = [period if end - start > period - _FEW_DAYS else end - start for end in ends]
    coupons: dict[float, Level] = defaultdict(float)
    for end, length in zip(ends, lengths, strict=True):
        coupons[paid_at(end)] += length * agreed.fixed_rate
    first = paid_at(ends[0])
    if start > INSTANT and paid_at(start) < first:  # Until it begins, neither leg pays anything.
        return _Swap([(paid_at(start), 0.0), *coupons.items()], 0.0)
    if agreed.floating_rate is not None:
        return _Swap([*coupons.items()], lengths[0] * agreed.floating_rate)
    return _Swap([*coupons.items()], curve.discount(first) ** (-lengths[0] / ends[0]) - 1)


class _Swap(_KnownPayments):
    """A fixed bond less a floating one, which is worth 1 again after each payment.

    `coupons` are the fixed leg's times and amounts, and `floating` is the other's first amount.
    """

    def __init__(self, coupons: Sequence[tuple[float, Level]], floating: Level) -> None:
        self.expiry = coupons[-1][0]
        self._times = [time for time, _ in coupons]
        self._coupons = [amount for _, amount in coupons]
        # The floating amounts of this period and the last, by their place among the coupons.
        self._marked: dict[int, Level] = {0: floating}

    def _period(self, now: float) -> int:
        return bisect.bisect_left(self._times, now + INSTANT)

    def payments(self, now: float) -> tuple[Sequence[float], Sequence[Level]]:
        if not (times := self._times[(period := self._period(now)) :]):
            return [], []
        amounts = [*self._coupons[period:], 1.0, -1 - self._marked[period]]
        return [*times, self.expiry, times[0]], amounts

    def cash(self, pricing: Dynamics, quote: Quote) -> Level:
        if (period := self._period(quote.time)) in self._marked:
            return 0.0
        ended = self._marked[period - 1]
        left = self._times[period] - quote.time if period < len(self._times) else 0.0
        self._marked = {period - 1: ended, period: 1 / pricing.curve(quote).discount(left) - 1}
        return self._coupons[period - 1] - ended
