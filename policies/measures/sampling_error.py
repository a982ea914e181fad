"""The standard errors of a book's simulated reserves, from other scrambles of the same shocks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markets.core.quote import Quote
from policies.assignment import Assignment
from policies.pool import Pool, pooled
from policies.valuers.choice import Valuer

_SCRAMBLES = 5


class SamplingErrors(NamedTuple):
    """totals: those of today's value, of its delta to the market's own index, and of its rho.
    policy: that of one policy's value over its fund, as a root mean square.
    """

    totals: dict[str, float]
    policy: float


def sampling_errors(assignment: Assignment, today: Quote) -> SamplingErrors:
    policies = np.flatnonzero(assignment.valuers == Valuer.SIMULATION)
    clock = assignment.clock.until(0.0)
    others = [
        replace(assignment, solver=assignment.solver._replace(scramble=scramble))
        for scramble in range(_SCRAMBLES)
    ]
    found = np.zeros((_SCRAMBLES, 3))
    values = np.zeros((_SCRAMBLES, policies.size))
    for group in pooled(assignment.columns.take(policies)):
        pool = Pool(assignment.columns.take(policies[group]))
        lives = pool.expected(clock, 1)
        for scramble, other in enumerate(others):
            reserves = other.simulated(policies[group], pool)
            each = reserves.each(today, lives)
            rho = reserves.greeks(today, lives, "rho")["rho"]
            found[scramble] += each.reserve.sum(), each.delta.sum(), rho[0]
            values[scramble, group] = each.reserve
    totals = dict(zip(("value", "delta", "rho"), found.std(axis=0, ddof=1).tolist(), strict=True))
    funds = np.maximum(assignment.columns.sizes(float(today.spot[0]))[policies], 1e-300)
    return SamplingErrors(totals, float(np.sqrt((values / funds).var(axis=0, ddof=1).mean())))
