"""A lognormal model's coefficients, as the trees read them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, at, inline, kernel
from markets.core.quote import Quote
from markets.models.hull_white import HullWhite
from policies.valuers.funds import blended

TIME, INTEREST, VARIANCE, WHOLE_VARIANCE, LINKED, FITTING = range(6)
"""The rows of a fund's totals. Up to each time they are the interest while the factor in rates is
zero; the fund's variance without that factor and with it; the fund's volatility times its
correlation with the factor; and the part of the interest that fits the factor to the curve."""

_SHARPEST_IN_A_RUN, _SHARPEST_TODAY = 0.6, 1.4
"""The most that a deviation of the factor in rates may move a fund's forward price, in deviations
of that price from then to the term. Beyond it a few polynomials do not follow the reserve. Today's
needs only their mean."""


class Coefficients(NamedTuple):
    """Those of a few funds. `reversion` and `volatility` belong to any factor in rates.

    totals: shape (funds, rows, times). They and their times count from `now`.
    betas: each fund's return for each unit of the traded index's.
    """

    totals: Array
    dividend_yields: Array
    betas: Array
    reversion: float
    volatility: float
    now: float


class Curves(NamedTuple):
    """The `Coefficients` of one policy's fund."""

    totals: Array
    dividend_yield: float
    reversion: float
    volatility: float
    now: float


@kernel
def curves_of(market: Coefficients, weights: Array, room: Array) -> Curves:
    totals = blended(market.totals, weights, room)
    dividend_yield = (weights * market.dividend_yields).sum()
    return Curves(totals, dividend_yield, market.reversion, market.volatility, market.now)


@inline
def gathered(curves: Curves, row: int, time: float) -> float:
    """A total is linear between its times, and beyond the last."""
    totals = curves.totals
    time -= curves.now
    above = 1
    if totals.shape[1] > 2:  # The second time is half a month, and the rest are whole ones.
        above = min(int(12 * time) + 1 + (time >= totals[TIME, 1]), totals.shape[1] - 1)
    earlier = totals[TIME, above - 1]
    share = (time - earlier) / (totals[TIME, above] - earlier)
    total: float = totals[row, above - 1] + share * (totals[row, above] - totals[row, above - 1])
    return total


@inline
def forward(curves: Curves, fee: float, time: float) -> float:
    """The log of an account's forward price over its present one."""
    return gathered(curves, INTEREST, time) - (curves.dividend_yield + fee) * (time - curves.now)


def agree(one: Coefficients, other: Coefficients, rows: list[int] | slice = slice(None)) -> bool:
    """Whether the two are the same, if only some `rows` of their totals count."""
    return (
        one.totals.shape == other.totals.shape
        and (one.reversion, one.volatility) == (other.reversion, other.volatility)
        and np.array_equal(one.dividend_yields, other.dividend_yields)
        and np.allclose(one.totals[:, rows], other.totals[:, rows], rtol=1e-11, atol=1e-14)
    )


def without_rates(model: Dynamics) -> Dynamics:
    return model.inner if isinstance(model, HullWhite) else model


def is_smooth_in_rates(model: Dynamics, term: float, opening: bool) -> bool:
    """Whether a fund's reserves bend gently enough in the factor in rates, if there is one."""
    if not (isinstance(model, HullWhite) and (fund := model.inner.diffusion)):
        return True
    factor = model.factor
    sharpest = _SHARPEST_TODAY if opening else _SHARPEST_IN_A_RUN
    for left in np.linspace(0, term, 12)[1:-1].tolist():
        mean, square = factor.bond_volatility(left)
        own = fund.volatility.mean(term - left, term)
        linked = fund.linked.mean(term - left, term)
        spread = left * (own**2 + 2 * factor.correlation * linked * mean + square)
        if factor.duration(left) ** 2 * factor.variance(term - left) > sharpest**2 * spread:
            return False
    return True


def coefficients(models: Sequence[Dynamics], quote: Quote, end: float) -> Coefficients:
    """From each fund's model and a quote that is today's or a moment later, until `end`."""
    first = [model.lognormal(quote, 1 / 24) for model in models]
    times = np.append(1 / 24, np.arange(1, math.ceil(12 * end) + 1) / 12)
    times = times[:1] if all(each.flat for each in first) else times
    factor = models[0].factor if isinstance(models[0], HullWhite) else None
    return Coefficients(
        np.array([_totals(model, quote, times - quote.time) for model in models]),
        np.array([each.dividend_yield for each in first], float),
        np.array([at(each.beta, 0) for each in first], float),
        float(factor.reversion) if factor else 0.0,
        float(factor.volatility) if factor else 0.0,
        0.0,
    )


def rate_link(model: Dynamics, quote: Quote) -> float:
    """The next move of the factor in rates, for each unit of the traded index's return."""
    if not model.has_random_rates:
        return 0.0
    now = model.lognormal(quote, 1.0)
    return float(now.rate_beta / now.rate_loading)


def _totals(model: Dynamics, quote: Quote, terms: Array) -> Array:
    known = without_rates(model)
    totals = np.zeros((FITTING + 1, terms.size + 1))
    for place, term in enumerate(terms.tolist(), 1):
        own = known.lognormal(quote, term)
        totals[TIME, place] = quote.time + term
        totals[INTEREST, place] = at(own.rate, 0)
        totals[VARIANCE, place] = at(own.volatility, 0) ** 2
    # The moment that has passed counts at the first period's rates.
    totals[1:, 1:] = totals[1:, 1:] * terms + totals[1:, 1:2] * quote.time
    totals[WHOLE_VARIANCE] = totals[VARIANCE]
    if not (isinstance(model, HullWhite) and (diffusion := known.diffusion)):
        return totals
    factor = model.factor
    for column in totals.T[1:]:
        time = float(column[TIME])
        column[LINKED] = factor.correlation * time * diffusion.linked.mean(0.0, time)
        column[FITTING] = factor.fitting(time)
        mean = factor.bond_volatility(time)[0]
        column[WHOLE_VARIANCE] += 2 * (column[FITTING] + mean * column[LINKED])
    totals[INTEREST] += totals[FITTING]
    return totals
