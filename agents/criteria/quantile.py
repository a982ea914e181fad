"""Quantile hedging (Föllmer and Leukert): the cheapest hedge that is enough often enough.

The hedger replicates a function of the final index. At each level of the index it covers so many
survivors that chance of success is bought at one price everywhere, which is the Neyman–Pearson
lemma. With no mortality that is all of the claim on some levels, and nothing on the rest.
"""

from dataclasses import dataclass

import numpy as np

from agents.basis import Valuation
from agents.criterion import Criterion, OneIndexCriterion
from agents.information import Blind, Information, Live
from agents.view import View
from markets.core.errors import InputError, require
from markets.core.kernels import Array
from markets.models.black_scholes import BlackScholes
from markets.models.time_dependent import TimeDependent
from policies.life.contract import Contract
from policies.premiums.outcome import Outcome, final_outcome
from policies.valuers.grid.european import European

_TIE_BREAK = 1e-7
"""Where a whole range of levels is equally dear, this tilt covers it from one end."""


@dataclass(frozen=True)
class Quantile(OneIndexCriterion):
    """`probability` is the real chance that the hedge pays for the whole book."""

    probability: float

    def information(self, chosen: Information | None) -> Information:
        require(
            chosen in (None, Blind()),
            "quantile does not follow insurance events, so it takes no information",
        )
        return Live()  # Only its margin, which is above the book in force, reads them.

    def prepare(self, valuation: Valuation, information: Information) -> Criterion:
        book = valuation.book
        dynamics = valuation.dynamics
        require(
            isinstance(dynamics, BlackScholes | TimeDependent),
            "quantile needs Black–Scholes with a known drift. In another market, give it "
            'basis = { model = "black-scholes", drift = ..., volatility = ..., rate = ... }',
        )
        leverages = [dynamics.tradeoff().leverage(t) for t in np.linspace(0, book.term, 1001)[:-1]]
        require(
            np.ptp(leverages) < 1e-9,
            "quantile needs (drift − rate) / volatility² to stay the same over the term. "
            "Give it a black-scholes model as its basis",
        )
        try:
            require(
                all(isinstance(policy, Contract) for policy in book.policies),
                "it covers life policies and options",
            )
            outcome = final_outcome(book, dynamics)
            payoff = _cheapest(outcome, leverages[0], self.probability)
        except InputError as error:
            raise InputError(f"quantile hedges a guarantee at maturity: {error}") from error
        return _Partial(European(payoff, book.term, outcome.grid, valuation.clock, book.resolution))


def _cheapest(outcome: Outcome, leverage: float, probability: float) -> Array:
    """The payoff on each node. State prices over real chances go as the index to −`leverage`."""
    amounts, weights = outcome.totals
    require(amounts.min() >= 0, "the book must never pay less than nothing")
    amounts = np.pad(amounts, ((0, 0), (1, 0)))
    weights = np.pad(weights, (1, 0))
    order = np.argsort(amounts, axis=1, kind="stable")
    levels = np.take_along_axis(amounts, order, 1)
    enough = weights[order].cumsum(axis=1)
    dearness = -(leverage + _TIE_BREAK) * outcome.grid.nodes - np.log(max(levels.max(), 1e-300))
    nodes = np.arange(len(levels))

    def best(log_price: float) -> tuple[Array, Array]:
        """Each node's payoff and share of the success, if money costs this much success."""
        costs = np.exp(np.clip(dearness + log_price, -600, 600))[:, None] * levels
        chosen = np.argmax(enough - costs, axis=1)
        return levels[nodes, chosen], enough[nodes, chosen] * outcome.chances

    high = 50.0 + float(np.abs(dearness).max())
    low = -high
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if best(middle)[1].sum() >= probability else (low, middle)
    (more, likelier) = best(low)
    (less, likely) = best(high)
    if outcome.chances.max() > 1 - 1e-9:  # Without volatility one level is sure, and has no parts.
        return more
    # A node stands for a short range of levels, so the last one may be covered in part.
    gap = float(likelier.sum() - likely.sum())
    share = np.clip((probability - likely.sum()) / gap, 0.0, 1.0) if gap > 0 else 0.0
    payoff: Array = less + share * (more - less)
    return payoff


@dataclass(frozen=True)
class _Partial(Criterion):
    claim: European

    def target(self, view: View) -> Array:
        return view.unhedged(self.claim.evaluate(view.quote).ratio)

    def margin(self, view: View) -> Array:
        return self.claim.evaluate(view.quote).reserve - view.reserve
