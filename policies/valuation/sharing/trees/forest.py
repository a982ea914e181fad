"""The policies of a large book that a run can read from trees of their own."""

import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation, underlying
from markets.core.kernels import Integers, Mask
from markets.core.quote import Quote
from markets.models.hull_white import HullWhite
from policies.liability import Decomposition, Policy
from policies.life.contract import Contract
from policies.policy_columns import PolicyColumns
from policies.valuation.book_reserves import add_fund
from policies.valuation.sharing.trees.coefficients import Coefficients, coefficients, suits_trees
from policies.valuation.sharing.trees.packing import has_tree
from policies.valuation.sharing.trees.rates import MODES
from policies.valuation.sharing.trees.ticks import TickTrees

_POOL_BYTES = 64 * 200 * 4
"""About what a pool's trees keep for each tick and mode, at a fineness of 1."""
_MOST_FUNDS = 1000
"""The funds whose coefficients are kept."""
_SHARPEST = 0.6
"""The most that a deviation of the factor in rates may move a fund's forward price, in deviations
of that price from then to the term. Beyond it a few polynomials do not follow the reserve."""


class Forest:
    """covered: the policies with a tree, if a pool's trees fit in `max_bytes` at all ticks."""

    def __init__(
        self,
        columns: PolicyColumns,
        dynamics: Dynamics,
        clock: Clock,
        fineness: float,
        max_bytes: float,
    ) -> None:
        self._columns, self._dynamics, self._clock = columns, dynamics, clock
        # A tick before a kink, the nodes must still be closer than the fund moves in that time.
        self._fineness = float(np.clip(max(2 * fineness, clock.ticks_per_year**0.5 / 2), 2, 8))
        self._known: dict[Allocation, Coefficients] = {}
        modes = MODES if dynamics.has_random_rates else 1

        @cache
        def suits(mix: Allocation, years: int) -> bool:
            model = dynamics.of_fund(mix)
            return suits_trees(model, in_run=True) and _is_smooth(model, years)

        def has_one(form: Policy) -> bool:
            if not (isinstance(form, Contract) and suits(form.allocation, math.ceil(form.term))):
                return False
            # An annuity's price gives the payment at the term a kink in the factor in rates.
            kinked = modes > 1 and any(payment.amount.annuity for payment in form.payments)
            return has_tree(form) and not kinked

        self.covered: Mask = np.zeros(len(columns), bool)
        if _POOL_BYTES * self._fineness * modes * clock.ticks <= max_bytes:
            self.covered = columns.column(has_one) > 0

    def trees(self, policies: Sequence[int] | Integers, max_bytes: float) -> TickTrees:
        some, how = self._columns.take(policies), (self._clock, self._fineness, max_bytes)
        return TickTrees(some, self._dynamics, self._coefficients, *how)

    def _coefficients(self, mix: Allocation, quote: Quote) -> Coefficients:
        if (known := self._known.get(mix)) is None:
            if len(self._known) >= _MOST_FUNDS:
                self._known.clear()
            fund = self._dynamics.of_fund(mix), quote.changed(time=0.0)
            known = self._known[mix] = coefficients([fund], self._end)
        return known

    @cached_property
    def _end(self) -> float:
        """The last time at which a tree's policy, or an annuity that it buys, is paid."""
        forms = (form for form in self._columns.forms if isinstance(form, Contract))
        return max(form.term + max(len(p.amount.annuity) for p in form.payments) for form in forms)

    def add(self, today: Quote, total: Decomposition, wanted: Mask) -> None:
        """Add the figures of one life of each policy that is wanted, in the place of a path."""
        one, columns = np.ones((1, 1)), self._columns
        for policy in np.flatnonzero(self.covered & wanted).tolist():
            contract, own, each = columns[policy], Decomposition(1), Decomposition(1)
            fund, held = underlying(today, contract.allocation), contract.account
            multiples = one * (held.opening if held else 1.0), one
            point, lives = (np.zeros(1, np.int64), one[0]), (one[None], one[None], one)
            trees = self.trees([policy], 0.0)
            trees.add(fund, point, multiples, lives, own.figures, own.figures[1:2])
            own.figures[1:3] /= fund.spot
            add_fund(each, own, today, fund, contract.allocation)
            total.figures[:, policy] += each.figures[:, 0]
            for name, delta in each.deltas.items():
                total.delta_of(name)[policy] += delta[0]


def _is_smooth(model: Dynamics, term: float) -> bool:
    """Whether a fund's reserves bend gently enough in the factor in rates, if there is one."""
    if not (isinstance(model, HullWhite) and (fund := model.inner.diffusion)):
        return True
    factor = model.factor
    for left in np.linspace(0, term, 12)[1:-1].tolist():
        mean, square = factor.bond_volatility(left)
        own, linked = (each.mean(term - left, term) for each in (fund.volatility, fund.linked))
        spread = left * (own**2 + 2 * factor.correlation * linked * mean + square)
        if factor.duration(left) ** 2 * factor.variance(term - left) > _SHARPEST**2 * spread:
            return False
    return True
