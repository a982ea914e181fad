"""A lognormal model's coefficients, as the trees read them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, at
from markets.core.quote import Quote
from markets.models.hull_white import HullWhite
from policies.valuation.sharing.trees.calendar import (
    FITTING,
    INTEREST,
    LINKED,
    VARIANCE,
    WHOLE_VARIANCE,
)


class Coefficients(NamedTuple):
    """Those of a few funds.

    totals, dividend_yields: each one's, as in `Curves`.
    rates: the reversion and the volatility of any factor in rates.
    betas: each one's return for each unit of the traded index's.
    """

    totals: Array
    dividend_yields: Array
    rates: tuple[float, float]
    betas: Array

    @staticmethod
    def joined(funds: Sequence["Coefficients"]) -> "Coefficients":
        totals, dividend_yields, rates, betas = zip(*funds, strict=True)
        return Coefficients(
            np.vstack(totals), np.hstack(dividend_yields), rates[0], np.hstack(betas)
        )

    def agree(self, other: "Coefficients", rows: Sequence[int] | slice = slice(None)) -> bool:
        """Whether the two are the same, if only some `rows` of their totals count."""
        return (
            (self.totals.shape, self.rates) == (other.totals.shape, other.rates)
            and np.array_equal(self.dividend_yields, other.dividend_yields)
            and np.allclose(self.totals[:, rows], other.totals[:, rows], rtol=1e-11, atol=1e-14)
        )


def _without_rates(model: Dynamics) -> Dynamics:
    return model.inner if isinstance(model, HullWhite) else model


def suits_trees(model: Dynamics, in_run: bool = False) -> bool:
    """Whether a fund's model is lognormal, at most with Hull and White's rates on top. For a run
    its coefficients must be known from the start."""
    known = _without_rates(model)
    return (
        known.has_formulas and not known.has_random_rates and not (in_run and not known.diffusion)
    )


def coefficients(funds: Sequence[tuple[Dynamics, Quote]], end: float) -> Coefficients:
    """From each fund's model and its quote, which is today's or a moment later, until `end`."""
    first, (model, quote) = [model.lognormal(fund, 1 / 24) for model, fund in funds], funds[0]
    times = np.append(1 / 24, np.arange(1, math.ceil(12 * end) + 1) / 12)
    times = times[:1] if all(each.flat for each in first) else times
    rates = 0.0, 0.0
    if isinstance(model, HullWhite):
        rates = float(model.factor.reversion), float(model.factor.volatility)
    return Coefficients(
        np.array([_totals(*each, times - quote.time) for each in funds]),
        np.array([each.dividend_yield for each in first], float),
        rates,
        np.array([np.sum(each.beta) for each in first]),
    )


def rate_link(model: Dynamics, quote: Quote) -> float:
    """The next move of the factor in rates, for each unit of the traded index's return."""
    now = model.lognormal(quote, 1.0)
    return now.rate_beta and now.rate_beta / now.rate_loading


def _totals(model: Dynamics, fund: Quote, terms: Array) -> Array:
    """Those of `Curves`."""
    known = _without_rates(model)
    totals = np.zeros((6, terms.size + 1))
    for place, term in enumerate(terms.tolist(), 1):
        own = known.lognormal(fund, term)
        totals[:3, place] = fund.time + term, at(own.rate, 0), at(own.volatility, 0) ** 2
    # The moment that has passed counts at the first period's rates.
    totals[1:, 1:] = totals[1:, 1:] * terms + totals[1:, 1:2] * fund.time
    totals[WHOLE_VARIANCE] = totals[VARIANCE]
    if not (isinstance(model, HullWhite) and (diffusion := known.diffusion)):
        return totals
    factor = model.factor
    for column in totals.T[1:]:
        time = float(column[0])
        column[LINKED] = factor.correlation * time * diffusion.linked.mean(0.0, time)
        column[FITTING], mean = factor.fitting(time), factor.bond_volatility(time)[0]
        column[WHOLE_VARIANCE] += 2 * (column[FITTING] + mean * column[LINKED])
    totals[INTEREST] += totals[FITTING]
    return totals
