"""The good-deal price of one cohort (Delong 2011, Theorem 5.1), backwards on the market's grid.

The price is the number of lives times Thiele's reserve, plus a margin. The margin earns `reward`
for each unit of the standard deviation that no trading removes. Only it is solved for here, so
a coarser grid than the reserve's is enough. Steps are split as in Thiele's equation.
"""

import math
from dataclasses import dataclass

import numpy as np

from markets.clock import INSTANT
from markets.errors import require
from markets.grid import subdivide
from markets.kernels import Array
from markets.market import Dynamics
from policies.life.cohorts import FIXED
from policies.life.pool import Pool
from policies.reserves.margins import Margins, Span
from policies.reserves.survivors import Exits, Survivors, sweep
from policies.reserves.thiele import Period, Thiele, solver_times

_MOST_BYTES = 1.5e9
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

    The unknowns have shape (2, counts, sheets, rows, nodes): the margin, in the money of its own
    date, and the expected years ahead in which a pricing intensity is not positive.
    """

    def __init__(self, pool: Pool, dynamics: Dynamics, fineness: float, target: Target) -> None:
        self._cohorts = cohorts = pool.cohorts
        self._target, self._state = target, int(cohorts.opening[0].argmax())
        self._survivors = Survivors(int(cohorts.lives[0]), fineness)
        grid = dynamics.grid(float(pool.dates[-1]), fineness / 2, pool.reach(dynamics))
        times = solver_times(grid, pool.dates, fineness)
        times = subdivide(times, 0.05 / max(target.reward**2, INSTANT))
        # With no fixed sum the margin is proportional to a remembering guarantee's level.
        self._solver = Thiele(cohorts, grid, times, curved=bool(cohorts.terms[..., FIXED].any()))
        self._shape = (2, self._survivors.counts.size, *self._solver.shape[2:])

    def solve(self, until: float) -> tuple[Margins, float]:
        """The margins up to a time, and the share of the term in which they allow arbitrage."""
        solver, grid, times = self._solver, self._solver.grid, self._solver.times
        require(
            4 * math.prod(self._shape) * (times.size + self._cohorts.dates.size) <= _MOST_BYTES,
            "the good-deal reserves need too much memory: lower solver.fineness",
        )
        values, unknowns = np.zeros(solver.shape), np.zeros(self._shape)
        spans: list[Span] = []
        for step in range(times.size - 1, 0, -1):
            start, end = times[step - 1], times[step]
            values = solver.before_date(values, step)
            closing = solver.before_reset(unknowns[None], step, power=1)[0]
            values, unknowns, late = self._insure(values, closing, step, end)
            values, unknowns = grid.expect(values, start, end), grid.expect(unknowns, start, end)
            values *= grid.discount(start, end)
            unknowns[0] *= grid.discount(start, end)
            values, unknowns, early = self._insure(values, unknowns, step, start)
            if start < until + INSTANT:
                smooth = spans and np.abs(self._cohorts.dates - end).min() > INSTANT
                last = spans[-1].first if smooth else self._fields(closing[0], late[0], end)
                spans.append(Span(start, end, self._fields(unknowns[0], early[1], start), last))
        counts = self._survivors.counts
        years = np.interp(self._cohorts.lives[0], counts, grid.origin(unknowns[1])[:, 0])
        return Margins(solver, self._state, counts, spans[::-1]), float(years / times[-1])

    def _insure(
        self, values: Array, later: Array, step: int, time: float
    ) -> tuple[Array, Array, Array]:
        """Half a step: the reserves and unknowns at its start, and the sd at its end and start."""
        solver, survivors = self._solver, self._survivors
        period = solver.period(step, 0.5, time)
        before = solver.insure(values, period)
        late, early = self._exits(values, period), self._exits(before, period)
        earlier, deviations = np.empty((2, *self._shape))
        background = guess = self._background(values, later[0], time)
        # The background depends on the neighbouring nodes, so it is predicted and then corrected.
        for corrected in (True,) if solver.grid.complete else (False, True):
            sweep(
                (survivors.counts, survivors.weights),
                _by_cell(later),
                period.hazards[0].sum(axis=0),
                (late.mean, late.scatter, early.mean, early.scatter, early.least),
                (background, guess),
                self._target.reward,
                float(solver.times[step] - solver.times[step - 1]) / 2,
                _by_cell(earlier),
                _by_cell(deviations),
            )
            guess = guess if corrected else self._background(before, earlier[0], time)
        return before, earlier, deviations

    def _exits(self, values: Array, period: Period) -> Exits:
        reserves = values[0].reshape(self._cohorts.valued, -1)
        own, hazards = reserves[self._state], period.hazards[0]
        at_risk = period.lumps[0] - own if period.lumps.size else np.zeros_like(hazards) - own
        valued = self._cohorts.target < len(reserves)
        at_risk[valued] += reserves[self._cohorts.target[valued]]
        return Exits.of(hazards, at_risk, _ROUNDING * np.abs(own))

    def _background(self, values: Array, margins: Array, time: float) -> Array:
        """The yearly variance of the price's moves that the index cannot follow."""
        prices = np.multiply.outer(self._survivors.counts, values[0, self._state]) + margins
        return self._solver.grid.residual(prices, time, real=True).reshape(len(prices), -1)

    def _fields(self, margins: Array, deviations: Array, time: float) -> Array:
        """The margin, and the money in the index beyond the reserve's own hedge (eq. 5.5)."""
        grid = self._solver.grid
        hedge = grid.ratio(margins, grid.delta(margins, time), time) * grid.spots(time)
        return np.array([margins, hedge + self._target.lean * deviations], np.float32)


def _by_cell(unknowns: Array) -> Array:
    return unknowns.reshape(*unknowns.shape[:2], -1)
