"""The variances of a pool of life contracts, by Hattendorff's theorem.

Insurance risk is the expected integral of each intensity times its squared sum at risk. It
obeys Thiele's equation with that as the payment, so it is carried back beside the reserve.
"""

from abc import ABC, abstractmethod

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, exp, kernel, widen
from policies.liability import RiskShare, VarianceSpec
from policies.life.lives import expect
from policies.valuers.grid.thiele import Period, Thiele, carry
from policies.valuers.grid.variance import MarketMove, Square


def risk_share(solver: Thiele, spec: VarianceSpec) -> RiskShare:
    cohorts = solver.cohorts
    grid = solver.grid
    times = solver.times
    wanted = spec.unhedged or (spec.financial and not grid.complete)
    market = _market_risk(solver) if wanted else _Skipped(solver)
    values = np.zeros(solver.shape)
    insurance = np.zeros(solver.shape)

    def insure(step: int, share: float, time: float, middle: float) -> None:
        nonlocal values, insurance
        period = solver.period(step, share, time)
        earlier = solver.insure(values, period)
        arising = spec.weight(middle) * _squared_sums_at_risk(solver, period, earlier, values)
        values = earlier
        insurance = carry(cohorts, insurance, period.hazards, running=arising)
        market.insure(period)

    for step in range(int(np.searchsorted(times, cohorts.maturity.max() - INSTANT)), 0, -1):
        start = times[step - 1]
        end = times[step]
        moment = start + grid.lead * (end - start)
        values = solver.before_date(values, step)
        insurance = solver.before_reset(insurance, step, power=2)
        market.reset(step)
        insure(step, 1 - grid.lead, end, (moment + end) / 2)
        move = MarketMove(grid, start, end, spec)
        after = values
        values = move.value(values)
        insurance = move.variance(insurance)
        market.move(move, step, (values, after))
        if grid.lead:
            insure(step, grid.lead, start, (start + moment) / 2)
    return RiskShare(float(solver.total(insurance)), market.mean, market.excess())


class _MarketRisk(ABC):
    """The market's part of the variances. It is quadratic in the book, so lives do not add up."""

    mean: Array | None = None

    def __init__(self, solver: Thiele) -> None:
        self.solver = solver

    def insure(self, period: Period) -> None:
        return

    def reset(self, step: int) -> None:
        return

    def move(self, move: MarketMove, step: int, sides: tuple[Array, Array]) -> None:
        return

    @abstractmethod
    def excess(self) -> Array | None: ...


class _Skipped(_MarketRisk):
    def excess(self) -> None:
        return None


class _Independent(_MarketRisk):
    """Lives who move independently of the market: their mean, and each one's scatter about it."""

    def __init__(self, solver: Thiele) -> None:
        super().__init__(solver)
        cohorts = solver.cohorts
        steps = solver.times.size - 1
        self.mean = self._mean = np.zeros((steps, 2, *solver.shape[-2:]))
        self._scatter = np.zeros((2, *solver.shape[-2:]))
        self._chances = np.empty((steps, len(cohorts), cohorts.valued))
        counts = cohorts.opening[:, :, None].copy()
        flows = np.zeros((*cohorts.slopes.shape, 1))
        exposure = np.empty((len(cohorts), 0, 1))
        for step in range(steps):
            hazards = solver.schedule.fixed_hazards(step + 1)
            lead = solver.grid.lead
            expect(solver.schedule, hazards * lead, counts, flows, exposure)
            self._chances[step] = counts[:, : cohorts.valued, 0]
            expect(solver.schedule, hazards * (1 - lead), counts, flows, exposure)

    def move(self, move: MarketMove, step: int, sides: tuple[Array, Array]) -> None:
        chances = self._chances[step - 1]
        lives = self.solver.cohorts.lives

        def scatter(square: Square, side: int) -> Array:
            values = sides[side][:, :, 0]
            means = np.einsum("ps,psrn->prn", chances, values)
            self._mean[step - 1, side] = np.einsum("p,prn->rn", lives, means)
            own: Array = np.einsum("ps,kpsrn->krn", chances * lives[:, None], square(values))
            shared: Array = np.einsum("p,kprn->krn", lives, square(means))
            return own - shared

        self._scatter = move.gather(self._scatter, scatter)

    def excess(self) -> Array:
        return self.solver.grid.origin(self._scatter)


class _Entangled(_MarketRisk):
    """One cohort whose reserve depends on the market's path: one life, and each pair of lives."""

    def __init__(self, solver: Thiele) -> None:
        super().__init__(solver)
        self._own = np.zeros((2, *solver.shape))
        self._pairs = np.zeros((2, 1, solver.shape[1], *solver.shape[1:]))

    def insure(self, period: Period) -> None:
        cohorts = self.solver.cohorts
        hazards = period.hazards
        for own, pairs in zip(self._own, self._pairs, strict=True):
            own[:] = carry(cohorts, own, hazards)
            for view in (pairs, pairs.swapaxes(1, 2)):
                for state in range(cohorts.valued):
                    view[:, state] = carry(cohorts, view[:, state], hazards)

    def reset(self, step: int) -> None:
        # The grid's ends do not move at random, so the slope of a variance there means nothing.
        for variances in (*self._own, *self._pairs):
            variances[:] = self.solver.before_reset(variances, step, power=2, flat=True)

    def move(self, move: MarketMove, step: int, sides: tuple[Array, Array]) -> None:
        def products(square: Square, side: int) -> Array:
            one = sides[side][:, :, None]
            other = sides[side][:, None]
            return (square(one + other) - square(one - other)) / 4

        self._own = move.follow(self._own, sides)
        self._pairs = move.gather(self._pairs, products)

    def excess(self) -> Array:
        cohorts = self.solver.cohorts
        opening = cohorts.opening[0, : cohorts.valued]
        with_another = np.einsum("s,kps...->kp...", opening, self._pairs)
        return self.solver.total(self._own + (cohorts.lives[0] - 1) * with_another, flat=True)


def _market_risk(solver: Thiele) -> _MarketRisk:
    cohorts = solver.cohorts
    shared = cohorts.mortal.any() and np.ptp(solver.factor)
    if not (cohorts.resets or cohorts.sloped or shared):
        return _Independent(solver)
    return _Entangled(solver) if len(cohorts) == 1 else _Skipped(solver)


def _squared_sums_at_risk(solver: Thiele, period: Period, earlier: Array, later: Array) -> Array:
    shape = (*solver.shape[:2], -1)
    out = np.zeros_like(later).reshape(shape)
    ends = earlier.reshape(shape), later.reshape(shape)
    _square(*ends, period.hazards, period.lumps, solver.cohorts.source, solver.cohorts.target, out)
    return out


@kernel
def _square(
    earlier: Array,
    later: Array,
    hazards: Array,
    lumps: Array,
    source: Integers,
    target: Integers,
    out: Array,
) -> None:
    """Hazard × sum at risk², with the reserves as they stand at the mean time of an exit."""
    widen()
    points, states, cells = out.shape
    waits = np.empty(cells)
    zero = np.zeros(cells)
    for point, state in np.ndindex(points, states):
        waits[:] = 0.0
        for edge in np.flatnonzero(source == state):
            waits += hazards[point, edge]
        for cell in range(cells):
            exits = waits[cell]
            waits[cell] = 0.5 - exits / 12 if exits < 1e-2 else 1 / exits - 1 / (exp(exits) - 1)
        first = earlier[point, state]
        last = later[point, state]
        squares = out[point, state]
        for edge in np.flatnonzero(source == state):
            valued = target[edge] < states
            hazard = hazards[point, edge]
            lump = lumps[point, edge] if lumps.size else zero
            before = earlier[point, target[edge]] if valued else zero
            after = later[point, target[edge]] if valued else zero
            for cell in range(cells):
                start = before[cell] - first[cell]
                end = after[cell] - last[cell]
                at_risk = lump[cell] + start + waits[cell] * (end - start)
                squares[cell] += hazard[cell] * at_risk**2
