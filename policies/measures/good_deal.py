"""The good-deal price of one cohort (Delong 2011, Theorem 5.1), backwards on the market's grid.

The price is the number of lives times Thiele's reserve, plus a margin. The margin earns `reward`
for each unit of the standard deviation that no trading removes. Only it is solved for here, so
a coarser grid than the reserve's is enough. Steps are split as in Thiele's equation.
"""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT
from markets.core.dynamics import Dynamics
from markets.core.errors import require
from markets.core.grid import subdivide
from markets.core.kernels import Array, Mask
from policies.life.cohorts import FIXED
from policies.measures.margins import Margins, Span
from policies.measures.survivors import Exits, Survivors, sweep
from policies.pool import Pool
from policies.valuers.grid.thiele import Period, Thiele, solver_times

_MAX_BYTES = 400e6
"""The bytes that the margins may keep. Beyond it they are kept at fewer nodes."""
_FEWEST_NODES = 40
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Target:
    """With the surplus's Sharpe ratio L, and the index's θ and volatility σ:

    reward: √(L² − θ²).
    lean: θ / (σ × reward), the money held in the index for each unit of standard deviation.
    """

    reward: float
    lean: float


class GoodDealEquation:
    """For the first point of a pool, all of whose transitions leave the state that it starts in.

    Margins have shape (counts, sheets, rows, nodes), and are in the money of their own date.
    """

    def __init__(self, pool: Pool, dynamics: Dynamics, fineness: float, target: Target) -> None:
        self._cohorts = cohorts = pool.cohorts
        self._target = target
        self._state = int(cohorts.opening[0].argmax())
        self._survivors = Survivors(int(cohorts.lives[0]), fineness)
        grid = dynamics.grid(float(pool.dates[-1]), fineness / 2, pool.reach(dynamics))
        times = solver_times(grid, pool.dates, fineness / 2)
        times = subdivide(times, 0.05 / max(target.reward**2, INSTANT))
        # With no fixed sum the margin is proportional to a remembering guarantee's level.
        curved = bool(cohorts.terms[..., FIXED].any())
        self._solver = Thiele(cohorts, grid, times, curved=curved, sheeted=True)
        self._shape = (self._survivors.counts.size, *self._solver.shape[2:])

    def solve(self, until: float) -> tuple[Margins, float]:
        """The margins up to a time, and the expected share of the term with arbitrage."""
        solver = self._solver
        grid = self._solver.grid
        times = self._solver.times
        kept = np.sum(times < until) + np.sum(self._cohorts.dates < until)
        nodes = self._nodes(8 * math.prod(self._shape) * int(kept))
        values = np.zeros(solver.shape)
        margins = np.zeros(self._shape)
        arbitrage = np.zeros(self._shape[1:])
        survival = self._survival()
        spans: list[Span] = []
        for step in range(times.size - 1, 0, -1):
            start = times[step - 1]
            end = times[step]
            values = solver.before_date(values, step)
            closing = solver.before_reset(margins[None], step, power=1)[0]
            arbitrage = solver.before_reset(arbitrage[None], step, power=1)[0]
            values, margins, late, _ = self._insure(values, closing, step, end)
            values, margins = (
                grid.expect(each, start, end) * grid.discount(start, end)
                for each in (values, margins)
            )
            values, margins, early, negative = self._insure(values, margins, step, start)
            weights = self._survivors.chances(survival[step - 1]) * (end - start) / times[-1]
            arbitrage = grid.expect(arbitrage, start, end) + np.tensordot(weights, negative, 1)
            if start < until + INSTANT:
                smooth = spans and np.abs(self._cohorts.dates - end).min() > INSTANT
                last = spans[-1].first if smooth else self._fields(closing, late[0], end, nodes)
                first = self._fields(margins, early[1], start, nodes)
                spans.append(Span(start, end, first, last))
        found = Margins(solver, self._state, self._survivors.counts, nodes, spans[::-1])
        return found, float(grid.origin(arbitrage)[0])

    def _nodes(self, size: int) -> slice:
        """As many nodes as there is room for, today's among them, if all take `size` bytes."""
        grid = self._solver.grid
        stride = max(math.ceil(size / _MAX_BYTES), 1)
        require(
            stride == 1 or grid.nodes.size >= stride * _FEWEST_NODES,
            "the good-deal reserves need too much memory: lower solver.fineness",
        )
        return slice(grid.centre % stride, None, stride)

    def _survival(self) -> Array:
        """One life's chance to reach each step's end, with the index at its forward."""
        solver = self._solver
        hazards = [0.0]
        for step, time in enumerate(solver.times[1:], 1):
            growth = np.exp([[solver.grid.shift(time)]])
            hazards.append(solver.schedule.hazards(step, 1.0, time, growth, np.ones(1))[0].sum())
        survival: Array = np.exp(-np.cumsum(hazards))
        return survival

    def _insure(
        self, values: Array, later: Array, step: int, time: float
    ) -> tuple[Array, Array, Array, Mask]:
        """Half a step back: the reserves and the margins, and the other outputs of `sweep`."""
        solver = self._solver
        survivors = self._survivors
        period = solver.period(step, 0.5, time)
        before = solver.insure(values, period)
        late = self._exits(values, period)
        early = self._exits(before, period)
        earlier = np.empty(self._shape)
        deviations = np.empty((2, *self._shape))
        negative = np.empty(self._shape, bool)
        flat = (len(later), -1)
        background = guess = self._background(values, later, time)
        # The background depends on the neighbouring nodes, so it is predicted and then corrected.
        for final in (True,) if solver.grid.complete else (False, True):
            sweep(
                (survivors.counts, survivors.weights),
                later.reshape(flat),
                period.hazards[0].sum(axis=0),
                (late.mean, late.scatter, early.mean, early.scatter, early.least),
                (background, guess),
                self._target.reward,
                float(solver.times[step] - solver.times[step - 1]) / 2,
                earlier.reshape(flat),
                deviations.reshape(2, *flat),
                negative.reshape(flat),
            )
            guess = guess if final else self._background(before, earlier, time)
        return before, earlier, deviations, negative

    def _exits(self, values: Array, period: Period) -> Exits:
        reserves = values[0].reshape(self._cohorts.valued, -1)
        own = reserves[self._state]
        hazards = period.hazards[0]
        at_risk = period.lumps[0] - own if period.lumps.size else np.zeros_like(hazards) - own
        valued = self._cohorts.target < len(reserves)
        at_risk[valued] += reserves[self._cohorts.target[valued]]
        return Exits.of(hazards, at_risk, _ROUNDING * np.abs(own))

    def _background(self, values: Array, margins: Array, time: float) -> Array:
        """The yearly variance of the price's moves that the index cannot follow."""
        prices = np.multiply.outer(self._survivors.counts, values[0, self._state]) + margins
        return self._solver.grid.residual(prices, time, real=True).reshape(len(prices), -1)

    def _fields(self, margins: Array, deviations: Array, time: float, nodes: slice) -> Array:
        """The margin, and the money in the index beyond the reserve's own hedge (eq. 5.5)."""
        grid = self._solver.grid
        hedge = grid.ratio(margins, grid.delta(margins, time), time) * grid.spots(time)
        hedge += self._target.lean * deviations
        return np.array([margins[..., nodes], hedge[..., nodes]], np.float32)
