"""Life contracts of one layout, as a liability."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require
from markets.core.grid import Grid
from markets.core.kernels import Array, Mask
from markets.core.quote import MORTALITY
from markets.core.random_streams import Stream
from markets.models.floating import has_skew, reads_volatility, warn_of_no_skew
from markets.models.mortality_factor import MortalityFactor
from markets.models.stochastic_mortality import mortality_factor
from policies.liability import Label, Liability, Reserves, RiskShare, VarianceSpec
from policies.life.account import Kind
from policies.life.cohorts import Cohorts
from policies.life.known_lives import ExpectedLives, ListedLives
from policies.life.lives import DrawnLives, Lives
from policies.life.schedule import Schedule
from policies.life.sparse_lives import SparseLives, is_sparse
from policies.valuation.alike_rows import solver_for
from policies.valuation.checkpoints import fewest
from policies.valuation.daily.european import EuropeanSolver, is_european
from policies.valuation.daily.reserves import DailyReserves
from policies.valuation.daily.solve import GridSolver
from policies.valuation.daily.solver import DailySolver
from policies.valuation.delayed_information import revealed_risk_of_lives
from policies.valuation.formula import Formula
from policies.valuation.hattendorff import risk_share
from policies.valuation.lookup import Lookup
from policies.valuation.thiele import Thiele, solver_times


class Pool(Liability):
    def __init__(self, contracts: Sequence[Any], sparse: bool = False, release: int = 2) -> None:
        """If `sparse`, lives are drawn in the way that suits a large book."""
        self._contracts, self._sparse, self._release = contracts, sparse, release
        self._schedules: dict[Clock, Schedule] = {}
        self._solvers: dict[tuple[MortalityFactor | None, float | None], list[DailySolver]] = {}

    @cached_property
    def cohorts(self) -> Cohorts:
        return Cohorts(list(self._contracts))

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

    def has_formula(self, dynamics: Dynamics) -> bool:
        return self._separable and dynamics.has_formulas

    def schedule(self, clock: Clock) -> Schedule:
        if clock not in self._schedules:
            self._schedules[clock] = Schedule(self.cohorts, clock.times)
        return self._schedules[clock]

    def drawn(self, clock: Clock, stream: Stream, recorded: Mask) -> Lives:
        schedule, course = self.schedule(clock), self.cohorts.contracts[0].course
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
        cohorts = self.cohorts
        skewed, usual = has_skew(dynamics), dynamics.usual_volatility
        if skewed and (cohorts.allocation or not is_european(cohorts)):
            skewed = False
            warn_of_no_skew(
                "a fund of other indices"
                if cohorts.allocation
                else "a guarantee that depends on the path of the index or of rates"
            )
        if self.has_formula(dynamics) and not skewed:
            return Formula(cohorts, dynamics, clock)
        if is_european(cohorts) and (skewed or usual is not None):
            return DailyReserves(self._european(dynamics), dynamics)
        if usual is not None:
            return DailyReserves(self._on_grids(dynamics, usual, fineness), dynamics)
        return self._lookup(dynamics, clock, fineness, max_bytes)

    def _lookup(
        self, dynamics: Dynamics, clock: Clock, fineness: float, max_bytes: float
    ) -> Lookup:
        cohorts, dates = self.cohorts, self.dates
        grid = dynamics.grid(float(dates[-1]), fineness, self.reach(dynamics))
        solver = solver_for(cohorts, grid, solver_times(grid, dates, fineness, clock))
        if self._release == 1:
            if cohorts.resets:  # It held more sheets, and so had room for fewer ticks.
                max_bytes *= solver.levels.size / (16 if cohorts.sloped else 2)
        elif reads_volatility(dynamics):
            # Interpolating between volatilities errs by more than doing so between a few ticks.
            kept = fewest(clock.times, dates, fineness)
            needed = 8 * math.prod(solver.shape) * kept.size
            if needed <= max_bytes and 2 * kept.size < clock.ticks:
                times = solver_times(grid, np.concatenate([dates, kept]), fineness)
                solver, max_bytes = solver_for(cohorts, grid, times), needed
        return Lookup(solver, self.schedule(clock), max_bytes, self._release)

    def _european(self, dynamics: Dynamics) -> list[DailySolver]:
        if (key := (factor := mortality_factor(dynamics), None)) not in self._solvers:
            alone = (Cohorts([contract]) for contract in self.cohorts.contracts)
            self._solvers[key] = [EuropeanSolver(each, factor) for each in alone]
        return self._solvers[key]

    def _on_grids(self, dynamics: Dynamics, usual: float, fineness: float) -> list[DailySolver]:
        """All models with the same nodes share them."""
        spacing = 0.01 * 1.25 ** round(math.log(max(usual, 0.03) / 0.2, 1.25))
        spacing /= max(fineness / 2, min(fineness, 1.0))
        if (key := (factor := mortality_factor(dynamics), spacing)) not in self._solvers:
            alone, model = [Pool([each]) for each in self.cohorts.contracts], dynamics.financial
            grids = (model.grid(float(p.dates[-1]), 1.0, p.reach(model)) for p in alone)
            pairs = zip(alone, grids, strict=True)
            self._solvers[key] = [GridSolver(p.cohorts, factor, grid, spacing) for p, grid in pairs]
        return self._solvers[key]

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
            'information = "foresight" covers life policies that pay at their term alone, and '
            "whose intensities are not random",
        )

    def reach(self, dynamics: Dynamics) -> float:
        """Events move the account to its base, or towards zero, so the grid must go there too."""
        accounts = self.cohorts.accounts
        if not self.cohorts.resets:
            return 0.0
        require(
            dynamics.scalable,
            "a ratchet, an annual return guarantee, withdrawals, deposits or a fee on dates cannot "
            "be valued in this market. They can still be simulated here and hedged on a "
            "Black–Scholes basis: give each hedger basis = { volatility = ... }",
        )
        horizon = float(self.dates[-1])
        grid, reach = dynamics.grid(horizon), 0.0
        for time in (0.0, horizon):
            forward = grid.spot * math.exp(grid.shift(time))
            if accounts.steps_up or Kind.TOP_UP in accounts.kinds:
                reach = np.abs(np.log(accounts.at_the_money(time) / forward)).max(initial=reach)
            if (small := accounts.nearly_empty(time)) < math.inf:
                reach = max(reach, math.log(grid.spots(time)[0] / small), math.log(2))
        return float(reach)
