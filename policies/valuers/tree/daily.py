"""A pool's reserves from trees that are solved afresh on each path's own curve and volatilities."""

import math

import numpy as np

from markets.core import term_structure
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.kernels import Array, kernel
from markets.core.quote import Quote
from markets.core.term_structure import TermStructure, TermStructures, interpolate
from policies.valuers.afresh import DELTA, GAMMA, RATIO, VALUE, Afresh, Standing
from policies.valuers.compiled import Compiled, Group
from policies.valuers.tree.coefficients import (
    FITTING,
    INTEREST,
    TIME,
    VARIANCE,
    WHOLE_VARIANCE,
    Coefficients,
)
from policies.valuers.tree.nodes import FINEST
from policies.valuers.tree.solve import FIGURES, TODAY, Task, solve


class TreesAfresh(Afresh):
    rate_bump = 2e-5

    def __init__(self, group: Group, structures: TermStructures, fineness: float) -> None:
        super().__init__(group, structures)
        self._fineness = float(np.clip(fineness, 1, FINEST))
        self._terms = np.append([0.0, 1 / 24], np.arange(1, 12 * group.horizon + 2) / 12)

    def solve(self, quote: Quote, market: TermStructure, standing: Standing) -> Array:
        found = np.zeros((GAMMA + 1, *standing.lives.shape))
        terms = self._terms[: 2 + math.ceil(12 * (self.group.horizon - quote.time))]
        _solve(self.group.policies, standing, market, terms, self._fineness, found)
        require(np.isfinite(found).all(), f"a fund ranges too widely for a tree: {OUT_OF_RANGE}")
        return found


@kernel
def _solve(
    policies: Compiled,
    standing: Standing,
    market: TermStructure,
    terms: Array,
    fineness: float,
    found: Array,
) -> None:
    count = policies.forms.size
    totals = np.zeros((market.totals.shape[1], FITTING + 1, terms.size))
    betas = np.empty(len(totals))
    spots = np.empty(count)
    levels = np.empty(count)
    figures = np.empty((count, FIGURES))
    for path in range(found.shape[3]):
        if not standing.lives[:, 0, path].any():
            continue
        for fund, own in enumerate(market.totals[path]):
            rows = totals[fund]
            for place, term in enumerate(terms):
                rows[TIME, place] = term
            interpolate(market.terms, own[term_structure.INTEREST], terms, rows[INTEREST])
            interpolate(market.terms, own[term_structure.VARIANCE], terms, rows[VARIANCE])
            interpolate(market.terms, own[term_structure.VARIANCE], terms, rows[WHOLE_VARIANCE])
            betas[fund] = own[term_structure.BETA, 0]
        for policy in range(count):
            spots[policy] = standing.funds[min(policy, len(standing.funds) - 1), path]
            level = standing.levels[min(policy, len(standing.levels) - 1), path]
            levels[policy] = level if standing.lives[policy, 0, path] else 0.0
        known = Coefficients(totals, market.dividend_yields, betas, 0.0, 0.0, market.now)
        task = Task(policies, known, standing.weights, spots, levels, np.empty(0), fineness)
        solve(task, 0, TODAY, figures)
        for policy in range(count):
            slope = figures[policy, 1]
            found[VALUE, policy, 0, path] = figures[policy, 0]
            found[DELTA, policy, 0, path] = slope
            found[RATIO, policy, 0, path] = slope * (standing.weights[policy] * betas).sum()
            found[GAMMA, policy, 0, path] = figures[policy, 2] - slope
