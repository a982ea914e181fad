"""Whether what a book pays has an exponential moment. No grid can tell, since each has an end."""

import math

import numpy as np

from markets.core.grid import Grid
from policies.book import Book
from policies.claims.cover import Cover
from policies.claims.experience import OnClaims
from policies.liability import Policy
from policies.life.contract import Contract
from policies.premiums.outcome import moves_in_steps


def surely_infinite(book: Book, grid: Grid, aversion: float) -> bool:
    """Whether E exp(aversion × H) is infinite. False means only that this cannot be shown.

    It is, if some payment rises with the index without bound and none falls with it: for the index
    has no exponential moment, except on a tree. And it is if claims have too heavy a tail.
    """
    slopes = [slope for policy in book.policies for slope in _slopes(policy)]
    if min(slopes) >= 0 < max(slopes) and not moves_in_steps(grid):
        return True
    return any(_too_heavy(policy, grid, aversion) for policy in book.policies)


def _slopes(policy: Policy) -> list[float]:
    """For each payment, a number with the sign of its slope in the index, far up."""
    if isinstance(policy, Contract):
        return [policy.lives * p.amount.units * p.amount.fund_share for p in policy.payments]
    if not isinstance(policy, OnClaims):
        return [0.0]
    slope = policy.indexed * policy.source.arrivals.intensity * policy.source.sizes.mean
    if isinstance(policy, Cover) and (loss := policy.market_loss):
        unbounded = policy.layer.limit == policy.barrier.below == math.inf
        slope = unbounded * max(-loss.units, 0.0) * policy.instalments[-1].share
    return [slope]


def _too_heavy(policy: Policy, grid: Grid, aversion: float) -> bool:
    if not isinstance(policy, OnClaims) or not policy.source.arrivals.intensity:
        return False
    # A claim costs most on the date with the highest discount factor.
    weight = discount = float(np.max(grid.discount(0.0, policy.term)))
    if isinstance(policy, Cover):
        weight *= policy.instalments[-1].share * (policy.layer.limit == math.inf)
    else:
        weight = max(discount, 1.0)
    weight *= grid.spot if policy.indexed else 1.0
    return weight > 0 and aversion * weight >= policy.source.sizes.abscissa
