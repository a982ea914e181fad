"""Life contracts of one layout, as a liability."""

import math
from collections.abc import Container, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require
from markets.core.funds import Allocation
from markets.core.grid import Grid
from markets.core.kernels import Array, Integers, Mask
from markets.core.quote import MORTALITY
from markets.core.random_streams import Stream
from policies.liability import Label, Liability, Policy, Reserves, RiskShare, VarianceSpec
from policies.life.cohorts import Cohorts
from policies.life.known_lives import ExpectedLives, ListedLives
from policies.life.lives import DrawnLives, Lives
from policies.life.schedule import Schedule
from policies.life.sparse_lives import SparseLives, is_sparse
from policies.policy_columns import PolicyColumns
from policies.valuers.compiled import Group
from policies.valuers.grid.delayed_information import revealed_risk_of_lives
from policies.valuers.grid.hattendorff import risk_share
from policies.valuers.grid.reserves import on_the_grid, reach
from policies.valuers.grid.thiele import Thiele

_POOL = 64
"""The most points in one liability: few enough that its working arrays stay in cache."""


class Pool(Liability):
    def __init__(self, contracts: Sequence[Any], sparse: bool = False) -> None:
        """If `sparse`, the same lives are drawn in a way that suits a large book."""
        self._contracts = contracts
        self._sparse = sparse
        self._schedules: dict[Clock, Schedule] = {}

    @cached_property
    def cohorts(self) -> Cohorts:
        return Cohorts(list(self._contracts))

    @cached_property
    def group(self) -> Group:
        return Group(PolicyColumns.of(self._contracts))

    @property
    def labels(self) -> Sequence[Label]:
        moves = self._contracts[0].transitions
        return [
            *(Label("transition", move.source, move.target) for move in moves),
            Label("payment"),
        ]

    @property
    def dates(self) -> Array:
        return self.cohorts.dates

    @property
    def _separable(self) -> bool:
        """Whether all that is paid is a number of lives times a function of the final index."""
        cohorts = self.cohorts
        return cohorts.contracts[0].pays_at_term_only and not (cohorts.resets or cohorts.sloped)

    def schedule(self, clock: Clock) -> Schedule:
        if clock not in self._schedules:
            self._schedules[clock] = Schedule(self.cohorts, clock.times)
        return self._schedules[clock]

    def drawn(self, clock: Clock, stream: Stream, recorded: Mask) -> Lives:
        schedule = self.schedule(clock)
        course = self.cohorts.contracts[0].course
        if course == "expected":
            return ExpectedLives(schedule, recorded)
        if course == "random" and self._sparse and is_sparse(self.cohorts):
            return SparseLives(schedule, stream, recorded)
        return (DrawnLives if course == "random" else ListedLives)(schedule, stream, recorded)

    def expected(self, clock: Clock, paths: int) -> Lives:
        return Lives(self.schedule(clock), paths)

    def reserves(
        self, dynamics: Dynamics, clock: Clock, fineness: float, max_bytes: float
    ) -> Reserves:
        """On the grid. A book chooses among all valuers."""
        return on_the_grid(self.schedule(clock), dynamics, clock, fineness, max_bytes)

    def risk(self, dynamics: Dynamics, grid: Grid, times: Array, spec: VarianceSpec) -> RiskShare:
        solver = Thiele(self.cohorts, grid, times, power=2)
        if spec.known is None or not self.cohorts.source.size:
            return risk_share(solver, spec)
        require(
            self._separable and grid.factor(MORTALITY) is None,
            'with information other than "live" the risk is known only for policies that pay at '
            "their term alone, with no ratchet, return guarantee or random intensity",
        )
        return revealed_risk_of_lives(solver, spec)

    def check_foresight(self, dynamics: Dynamics) -> None:
        cohorts = self.cohorts
        require(
            cohorts.contracts[0].pays_at_term_only
            and not cohorts.sloped
            and dynamics.grid(float(self.dates[-1])).factor(MORTALITY) is None,
            'information = "foresight" covers life policies that pay at their term alone, with '
            "no crediting, no further base and no random intensity",
        )

    def reach(self, dynamics: Dynamics) -> float:
        return reach(self.cohorts, dynamics)


def liability_of(alike: PolicyColumns, sparse: bool = False) -> Liability:
    """Life contracts pool. Any other policy is a liability by itself."""
    first = alike.forms[0]
    return first if isinstance(first, Liability) else Pool(alike, sparse)


def pooled(columns: PolicyColumns, rare_funds: Container[Allocation] = ()) -> tuple[list[int], ...]:
    """Some policies in groups of one layout and of like terms, on one fund or on `rare_funds`."""
    kinds: dict[Hashable, int] = {}
    longest = float(columns.terms.max())

    def kind(form: Policy) -> int:
        span = math.floor(math.log(longest / form.term, 4))
        fund = None if form.allocation in rare_funds else form.allocation
        return kinds.setdefault((type(form), form.layout, fund, span), len(kinds))

    _, first, group = np.unique(columns.column(kind), return_index=True, return_inverse=True)
    order = np.lexsort((columns.terms, first[group]))
    ordered = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    return tuple(g[at : at + _POOL].tolist() for g in ordered for at in range(0, g.size, _POOL))


def pooled_apart(
    columns: PolicyColumns, rare_funds: Container[Allocation], kinds: Integers
) -> tuple[list[int], ...]:
    """As `pooled`, but policies of different `kinds` never pool."""
    if kinds.min() == kinds.max():
        return pooled(columns, rare_funds)
    order = np.argsort(kinds, kind="stable")
    alike = np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
    return tuple(
        some[group].tolist() for some in alike for group in pooled(columns.take(some), rare_funds)
    )
