"""Grows a block of paths under Heston's model, perhaps with Hull and White's rates.

The variance moves several times in each step. Given its path, all that is left of the fund's
return is normal, and takes one shock.
"""

import math
from typing import NamedTuple

import numpy as np

from markets.core.kernels import Singles, borrowing, inline, larger, widen
from markets.core.lanes import Lanes, exp, load, root, spread, store
from policies.valuers.simulation.follow import Outlook, Room, paying_of
from policies.valuers.simulation.variance import VarianceSteps, move_variance


class Exposure(NamedTuple):
    """Today's `variance` of the index; and the fund's `share` and `linked` volatility, as in a
    `Mix`. The rest of its variance is in the `Outlook`."""

    variance: float
    share: float
    linked: float


class Shocks(NamedTuple):
    """One block's, by step; but those of the variance by the parts of each step.

    apart: if there are any, they move what is apart from the market's own index, and the `fund`'s
        are that index's. Several indices can then share all the others.
    """

    fund: Singles
    variance: Singles
    rates: Singles
    apart: Singles


class _Stretch(NamedTuple):
    """What the variance's path over one step does.

    move: the part of the fund's log return that goes with it. `drag` makes that a martingale.
    rest: the variance of the remaining part.
    along: the integral of the volatility that the fund has from the index's Brownian motion.
    shock: the standard normal that has moved the variance.
    """

    variance: Lanes
    move: Lanes
    drag: Lanes
    rest: Lanes
    along: Lanes
    shock: Lanes


class _Span(NamedTuple):
    """What depends on a step's length alone. Most steps are as long as the last.

    memory: the variance's integral over one part of it, for each unit of today's variance.
    duration: the interest over it, for each unit of the factor in rates.
    size, within: the standard deviations of the factor's move, and of the interest that this adds.
    """

    years: float
    memory: float
    duration: float
    size: float
    within: float


@borrowing
def _span(law: VarianceSteps, years: float) -> _Span:
    memory = -math.expm1(-law.reversion * years / law.parts) / law.reversion
    duration = -math.expm1(-law.rate_reversion * years) / law.rate_reversion
    kept = 1 - law.rate_reversion * duration
    size = law.rate_volatility * math.sqrt(duration * (1 + kept) / 2)
    return _Span(years, memory, duration, size, size * duration / (1 + kept))


@borrowing
def grow_heston(
    outlook: Outlook, law: VarianceSteps, fund: Exposure, shocks: Shocks, room: Room
) -> None:
    """As `grow`."""
    widen()
    plain = paying_of(outlook).plain
    variance = spread(fund.variance)
    factor = spread(0.0)
    discount = spread(1.0)
    earlier = spread(1.0)
    # These are the factor's variance, and its covariance with the interest that it has added.
    factor_variance = covariance = 0.0
    span = _span(law, 1.0)
    for ahead in range(outlook.last - outlook.first):
        step = outlook.passed + ahead
        years = np.float64(outlook.years[ahead])
        if years != span.years:
            span = _span(law, years)
        path = _stretch(law, fund, variance, span, shocks.variance[step * law.parts :])
        variance = path.variance
        store(room.variances, ahead, variance)
        own = load(shocks.fund, step)
        deviation = root(path.rest + outlook.spreads[ahead] ** 2 + 1e-20)
        move = path.move + deviation * own
        along = path.along / deviation
        if len(shocks.apart):
            side = math.copysign(1.0, fund.share + fund.linked)
            apart = outlook.spreads[ahead] * load(shocks.apart, step)
            move = path.move + side * root(path.rest) * own + apart
            along = spread(math.sqrt(years / max(1 - law.correlation**2, 1e-12)))
        drift = outlook.drifts[ahead] - path.drag - 0.5 * path.rest

        if law.rate_volatility:
            shock = _rate_shock(law, path, years, own, along, load(shocks.rates, step))
            duration = span.duration
            kept = 1 - law.rate_reversion * duration
            size = span.size
            within = span.within
            convexity = duration * covariance + (duration**2 * factor_variance + within**2) / 2
            interest = duration * factor + within * shock + convexity
            factor = kept * factor + size * shock
            covariance = kept * (covariance + duration * factor_variance) + size * within
            factor_variance = kept**2 * factor_variance + size**2
            drift += interest
            discount *= exp(0.0 - interest)

        store(room.growths, ahead, exp(0.5 * (drift + move)))
        store(room.discounts, ahead, discount * outlook.discounts[ahead])
        if not plain:
            store(room.samples, ahead, exp(0.5 * drift + math.sqrt(0.5) * move))
            store(room.early, ahead, root(earlier * load(room.discounts, ahead)))
            earlier = load(room.discounts, ahead)

    annuity = spread(0.0)
    for year, forward in enumerate(outlook.annuity):
        duration = -math.expm1(-law.rate_reversion * year) / law.rate_reversion
        annuity += forward * exp(-duration * (factor + covariance + duration * factor_variance / 2))
    store(room.annuity, 0, annuity)


@inline
def _stretch(
    law: VarianceSteps, fund: Exposure, variance: Lanes, span: _Span, shocks: Singles
) -> _Stretch:
    length = span.years / law.parts
    memory = span.memory
    kept = 1 - law.reversion * memory
    inflow = law.long_run * law.reversion * memory
    hindsight = memory / (1 + kept)  # What a unit more of the next variance adds to the integral.
    linked = law.correlation**2
    move = drag = rest = along = summed = spread(0.0)
    volatility = root(variance)
    for part in range(np.uint64(law.parts)):
        mean = kept * variance + inflow
        noise = root(memory * (kept * variance + 0.5 * inflow))
        relative = larger(law.volatility * noise / mean, 1e-6)
        shock = load(shocks, part)
        moved = move_variance(law, relative, shock)
        expected = memory * variance + law.long_run * (length - memory)
        variance = mean * moved.root * moved.root
        integral = larger(expected + hindsight * (variance - mean), 0.0)

        # These are the fund's variance from the index's Brownian motion, and the mean of that.
        own = fund.share**2 * integral
        own_mean = fund.share**2 * expected
        beta = spread(fund.share)
        if fund.linked or law.rate_correlation:
            calm = root(mean)
            usual = 0.5 * length * (volatility + calm / root(1 + 0.25 * relative * relative))
            actual = 0.5 * length * (volatility + calm * moved.root)
            volatility = calm * moved.root
            own += fund.linked * (2 * fund.share * actual + fund.linked * length)
            own_mean += fund.linked * (2 * fund.share * usual + fund.linked * length)
            beta += fund.linked * usual / larger(expected, 1e-30)
            along += fund.share * actual + fund.linked * length
            summed += shock

        explained = law.correlation * 2 / (1 + kept) * beta * noise
        loading = explained - 0.5 * linked * fund.share * hindsight * law.volatility * beta * noise
        move += loading * moved.deviations
        drag += 0.5 * loading * loading / (1 - (1 / 3) * loading * moved.skewness)
        rest += (1 - linked) * own + larger(linked * own_mean - explained * explained, 0.0)
    return _Stretch(variance, move, drag, larger(rest, 0.0), along, summed / math.sqrt(law.parts))


@inline
def _rate_shock(
    law: VarianceSteps, path: _Stretch, years: float, fund: Lanes, along: Lanes, own: Lanes
) -> Lanes:
    """A standard normal that is correlated with the index, through its variance's shock and through
    the `fund`'s. `along` is that of the path, over the deviation of the fund's move."""
    if not law.rate_correlation:
        return own
    by_variance = law.rate_correlation * law.correlation
    by_fund = law.rate_correlation * (1 - law.correlation**2) / math.sqrt(years)
    by_fund = by_fund * along
    apart = root(larger(1 - by_variance**2 - by_fund * by_fund, 0.0))
    return by_variance * path.shock + by_fund * fund + apart * own
