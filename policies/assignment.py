"""Gives each policy of a book its valuer under one model, and each pool its reserves."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation
from markets.core.kernels import Array, Integers, Mask
from markets.core.term_structure import TermStructures
from markets.models.marked_to_market import has_skew, reads_volatility, warn_of_no_skew
from markets.models.steady_variance import SteadyVariance
from policies.liability import Liability, Reserves
from policies.policy_columns import PolicyColumns
from policies.pool import Pool
from policies.valuers.book_reserves import OnFund, Share, SplitPool
from policies.valuers.choice import Setting, Shape, Valuer, takes_skew, valuer_for
from policies.valuers.formulas.at_term import Formula
from policies.valuers.formulas.credits import Credits
from policies.valuers.formulas.strip import Strip
from policies.valuers.sharing.pool import SharedPool
from policies.valuers.sharing.reserves import Shared, shared
from policies.valuers.simulation.fitted import Fitted
from policies.valuers.simulation.reserves import Simulated
from policies.valuers.simulation.shocks import Draw, Sample, blocks_needed, shared_out
from policies.valuers.tree.coefficients import is_smooth_in_rates, without_rates
from policies.valuers.tree.daily import TreesAfresh
from policies.valuers.tree.ticks import Markets, TreesOnTicks, fit_in_memory

_TREE_BLOCKS, _GRID_BLOCKS = 40, 80
"""A policy that needs fewer blocks of paths is simulated in place of its tree in a run, or of its
grid today. A tree costs about as much as that many."""
_FOR_ITS_OWN_SAKE = 8
"""Today each policy's own figures are wanted, so it takes this many times the paths."""


class Solver(NamedTuple):
    """How a book is solved. See `Book`, whose `resolution` is that of the grids of single pools."""

    fineness: float
    resolution: float
    allowance: float
    shares: bool
    scramble: int


@dataclass(frozen=True, eq=False)
class Assignment:
    """`shapes` are the distinct ones, and `shape` has each policy's place among them.

    `like` is the model of which `dynamics` may be a shift. Trees serve the same policies in both,
    so that a Greek is never the difference between two valuers.
    """

    columns: PolicyColumns
    shapes: list[Shape]
    shape: Integers
    solver: Solver
    dynamics: Dynamics
    like: Dynamics
    clock: Clock
    opening: bool = False

    @cached_property
    def valuers(self) -> Integers:
        """Each policy's `Valuer`."""
        self._doubt_skew()
        usual, if_slight = self._choices.T
        least = _GRID_BLOCKS if self.opening else _TREE_BLOCKS
        valuers: Integers = np.where(self._blocks < least, if_slight, usual)
        return valuers

    @cached_property
    def _choices(self) -> Integers:
        """Each policy's valuer if it is not slight, and if it is."""
        solver = self.solver
        afresh = self.opening or self.dynamics.is_read_daily
        fits = afresh or fit_in_memory(self.like, self.clock, solver.fineness)
        # Funds differ only in their coefficients, so one stands for all.
        mix = next((shape.allocation for shape in self.shapes if shape.allocation), ())
        models = self.dynamics.of_fund(()), self.dynamics.of_fund(mix)

        @cache
        def smooth(mix: Allocation, years: int) -> bool:
            return is_smooth_in_rates(self.like.of_fund(mix), years, self.opening)

        chosen = []
        for shape in self.shapes:
            trees = solver.shares and fits and shape.one_ratio
            if trees and self.like.has_random_rates:
                trees = self.like.knows_first_rates and smooth(shape.allocation, shape.years)
            model = models[bool(shape.allocation)]
            settings = (Setting(self.opening, trees, slight) for slight in (False, True))
            chosen.append([valuer_for(shape, model, setting) for setting in settings])
        choices: Integers = np.array(chosen, np.int64)[self.shape]
        return choices

    @cached_property
    def _blocks(self) -> Array:
        """The paths that each policy needs, should it be simulated."""
        may_be = self._choices[:, 1] == Valuer.SIMULATION
        sizes = (self.columns.sizes(self.dynamics.spot) + 1e-100) * may_be
        return blocks_needed(sizes, self.solver.fineness)

    def under(self, dynamics: Dynamics, clock: Clock) -> "Assignment":
        """Under a shift of the model. The valuers stay, unless it takes rates off their lattice."""
        if dynamics == self.dynamics and clock == self.clock:
            return self
        other = replace(self, dynamics=dynamics, clock=clock)
        if dynamics.is_read_daily == self.dynamics.is_read_daily:
            vars(other).update(valuers=self.valuers, _blocks=self._blocks)
        return other

    def _doubt_skew(self) -> None:
        lives = [shape for shape in self.shapes if shape.life] if has_skew(self.like) else []
        if any(shape.allocation for shape in lives):
            warn_of_no_skew("a fund of other indices")
        if any(not (shape.allocation or takes_skew(shape, self.like)) for shape in lives):
            warn_of_no_skew("a guarantee that depends on the path of the index or of rates")

    @cached_property
    def shared(self) -> Shared:
        """The grid's cache. In a run, its tables are also read more quickly than trees that have
        no events."""
        solver = self.solver
        wanted: Mask = (self.valuers == Valuer.GRID) & solver.shares
        plain = np.array([not (shape.has_memory or shape.allocation) for shape in self.shapes])
        offered = (self.valuers == Valuer.TREE) & plain[self.shape]
        how = self.dynamics, self.clock, solver.fineness, solver.allowance
        return shared(self.columns, wanted, offered, *how, self.opening)

    @cached_property
    def sample(self) -> Sample:
        """Each policy's share of the shocks, should it be simulated."""
        draw = Draw.of(self.solver.fineness, self.solver.scramble)
        needed = self._blocks
        if self.opening:
            needed = _FOR_ITS_OWN_SAKE * np.maximum(needed, 1.0)
        if not self.solver.shares:
            needed = np.full(needed.size, draw.blocks)
        needed = needed * (self.valuers == Valuer.SIMULATION)
        return shared_out(needed, self.columns.terms, draw)

    @cached_property
    def _structures(self) -> TermStructures:
        return TermStructures(self.dynamics)

    @cached_property
    def _narrow_structures(self) -> TermStructures:
        return TermStructures(self.dynamics, narrow=True)

    @cached_property
    def _simulated_structures(self) -> TermStructures:
        if self.dynamics.has_random_rates and not self.dynamics.heston:
            return TermStructures(SteadyVariance(self.dynamics))
        return self._structures if self.dynamics.is_read_daily else self._narrow_structures

    @cached_property
    def _markets(self) -> Markets:
        annuities = 150.0 if any(shape.buys_annuity for shape in self.shapes) else 0.0
        return Markets(self.dynamics, max(float(self.columns.terms.max()), annuities))

    def reserves(
        self, members: Integers, liability: Liability, max_bytes: float, alone: bool = False
    ) -> Reserves:
        """Those of the liability that holds some policies. It may keep `max_bytes` of its own.

        If they are solved `alone`, they read no shared table.
        """
        ways: dict[Hashable, list[int]] = {}
        valuers = self.valuers[members].tolist()
        tabled = (self.shared.covered[members] if not alone else np.zeros(members.size)).tolist()
        for point, place in enumerate(self.shape[members].tolist()):
            on_grid = valuers[point] == Valuer.GRID or tabled[point]
            one_fund = on_grid or self._has_one_formula(place)
            fund = self.shapes[place].allocation if one_fund else None
            ways.setdefault((valuers[point], fund, tabled[point]), []).append(point)
        if len(ways) == 1:
            return self._in_one_way(members, liability, max_bytes, alone)
        shares = []
        for points in map(np.array, ways.values()):
            pool = Pool(self.columns.take(members[points]))
            room = max_bytes * points.size / members.size
            reserves = self._in_one_way(members[points], pool, room, alone)
            shares.append(Share(points, pool.schedule(self.clock), reserves))
        return SplitPool(shares)

    def simulated(self, members: Integers, pool: Pool) -> Simulated:
        """The reserves of a pool whose policies all have that valuer.

        A fit knows nothing of a volatility or a rate that each path reads from its own day."""
        how = pool.group, self._simulated_structures, self.sample.of(members), self.solver.fineness
        model = without_rates(self.dynamics.financial)
        own_days = model.is_read_daily or model.reads_curve or reads_volatility(model)
        if self.opening or own_days or not self.clock.ticks:
            return Simulated(*how)
        return Fitted(*how, self.clock.step)

    def _has_one_formula(self, place: int) -> bool:
        """Whether the policies of a shape have all their payments in the quickest formula."""
        shape = self.shapes[place]
        if shape.has_memory or not shape.at_term_only:
            return False
        return self.dynamics.has_formulas and not takes_skew(shape, self.dynamics)

    def _in_one_way(
        self, members: Integers, liability: Liability, max_bytes: float, alone: bool
    ) -> Reserves:
        first = int(members[0])
        solver = self.solver
        mix: Allocation = self.shapes[self.shape[first]].allocation
        if not isinstance(liability, Pool):
            model = self.dynamics.of_fund(mix)
            return OnFund(liability.reserves(model, self.clock, solver.resolution, max_bytes), mix)
        if not alone and self.shared.covered[first] and self.shared.fits(members):
            return OnFund(SharedPool(self.shared, members, liability.cohorts.weights), mix)
        match self.valuers[first]:
            case Valuer.FORMULAS if self._has_one_formula(self.shape[first]):
                return OnFund(
                    Formula(liability.cohorts, self.dynamics.of_fund(mix), self.clock), mix
                )
            case Valuer.FORMULAS:
                return Strip(liability.group, self._structures)
            case Valuer.CREDITS:
                return Credits(liability.group, self._narrow_structures)
            case Valuer.TREE if self.dynamics.is_read_daily:
                return TreesAfresh(liability.group, self._structures, solver.fineness)
            case Valuer.TREE:
                group = liability.group
                return TreesOnTicks(group, self._markets, self.clock, solver.resolution, max_bytes)
            case Valuer.SIMULATION:
                return self.simulated(members, liability)
        model = self.dynamics.of_fund(mix)
        return OnFund(liability.reserves(model, self.clock, solver.resolution, max_bytes), mix)
