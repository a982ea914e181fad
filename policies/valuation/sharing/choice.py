"""Chooses how each pool of a large book is valued in a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation
from markets.core.kernels import Integers
from policies.liability import Reserves
from policies.policy_columns import PolicyColumns
from policies.valuation.pool import Pool
from policies.valuation.sharing.pools import FundsPool, SharedPool, SplitPool, StripPool
from policies.valuation.sharing.reserves import Shared
from policies.valuation.sharing.strips import Strips


@dataclass(frozen=True, eq=False)
class Choice:
    """`shared` are the book's shared reserves under the `dynamics`, on the `clock`. The `fineness`
    is that of the grids on which the other policies are solved alone."""

    columns: PolicyColumns
    rare_funds: frozenset[Allocation]
    fineness: float
    shared: Shared
    dynamics: Dynamics
    clock: Clock

    def reserves(self, members: Integers, liability: Any, max_bytes: float) -> Reserves:
        """Those of the liability that holds some policies. It may keep `max_bytes` of its own."""
        columns, forest = self.columns, self.shared.forest
        mixes = [columns.forms[form].allocation for form in columns.form[members]]
        rare, together = mixes[0] in self.rare_funds, self.shared.covered[members]
        if not rare and (together.all() or not together.any()):
            return self._on_one_fund(members, liability, max_bytes)
        if rare:  # Only trees serve several funds at once.
            together = forest.covered[members] if forest else np.zeros(members.size, bool)
        groups: dict[Allocation | None, list[int]] = {}
        for point, mix in enumerate(mixes):
            groups.setdefault(None if together[point] else mix, []).append(point)
        parts = []
        for group, points in groups.items():
            own, room = members[points], max_bytes * len(points) / members.size
            pool = liability if own.size == members.size else Pool(columns.take(own))
            if group is None and rare and forest:
                reserves: Reserves = FundsPool(forest.trees(own, room), pool.cohorts)
            else:
                reserves = self._on_one_fund(own, pool, room)
            fund = group if rare and group else ()
            parts.append((np.array(points), pool.schedule(self.clock), fund, reserves))
        return SplitPool(parts)

    def _on_one_fund(self, members: Integers, liability: Any, max_bytes: float) -> Reserves:
        """For policies of which all share, or none."""
        columns, shared = self.columns, self.shared
        model = self.dynamics.of_fund(columns.forms[columns.form[members[0]]].allocation)
        if shared.covered[members].all() and not liability.has_formula(model):
            if shared.strips:
                return StripPool(Strips(columns.take(members)), model)
            if shared.fits(members):
                return SharedPool(shared, members, liability.cohorts.weights, max_bytes)
        reserves: Reserves = liability.reserves(model, self.clock, self.fineness, max_bytes)
        return reserves
