"""The extra risk of trading on fixed dates only (Møller 1998, §6).

Holding ξ from one date to the next, over which the index gains G, takes 2 ξ Cov(V, G) − ξ² Var G
off the variance of the book's value V. Trading all the time takes off all of the market's part
that can be hedged, and the extra risk is the difference. Both are quadratic in the book.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from markets.core.clock import INSTANT
from markets.core.dynamics import Dynamics
from markets.core.errors import require_positive
from markets.core.kernels import Array
from policies.book import Book
from policies.liability import VarianceSpec
from policies.life.lives import expect, transition_chances
from policies.pool import Pool
from policies.valuers.grid.thiele import Thiele, carry, solver_times
from policies.valuers.grid.variance import MarketMove, Square


def calendar_risk(book: Book, dynamics: Dynamics, per_year: float) -> float | None:
    """The variance that the risk-minimizing hedge adds by trading only `per_year` times a year.

    It is discounted and, like the intrinsic risk, under the minimal martingale measure: so it is
    what a simulation shows if the drift equals the rate. None unless the book holds only options
    and life policies whose reserves depend on the traded index, and not on its path.
    """
    require_positive(per_year=per_year)
    pools = [each for each in book.liabilities if isinstance(each, Pool)]
    grid = dynamics.grid(book.term, book.resolution)
    entangled = any(pool.cohorts.resets or pool.cohorts.sloped for pool in pools)
    untraded = book.allocations or dynamics.traded_index is not dynamics
    if len(pools) < len(book.liabilities) or entangled or untraded:
        return None
    trades = np.arange(math.ceil(book.term * per_year - 1e-6)) / per_year
    dates = np.concatenate([trades, *(pool.dates for pool in pools)])
    times = solver_times(grid, dates, book.resolution)
    trading = set(np.searchsorted(times, trades - INSTANT).tolist())

    parts = [_Part(Thiele(pool.cohorts, grid, times)) for pool in pools]
    flat = np.ones((grid.rows, 1))
    moves = np.zeros((2, grid.rows, grid.nodes.size))
    gain_variance = np.zeros(moves.shape[1:])
    for step in range(times.size - 1, 0, -1):
        move = MarketMove(grid, times[step - 1], times[step], VarianceSpec(unhedged=True))
        cost = flat * grid.spots(move.start)
        later = flat * grid.spots(move.end)
        reinvested = cost / move.value(later)  # What one unit grows to by its dividends.
        for part in parts:
            part.retreat(step, move, cost, later, reinvested)
        gain_variance = move.variance(gain_variance)
        gain_variance += reinvested**2 * move.variance(later**2) - cost**2
        moves = move.gather(moves, partial(_squares, parts, step))
        if step - 1 in trading:
            holdings = [part.trade(step - 1) for part in parts]
            moves[0] -= _of_book(partial(_saving, gain_variance), holdings)
            gain_variance[:] = 0.0
    whole, unhedgeable = grid.origin(moves)
    return max(float(whole - unhedgeable), 0.0)


_Spread = tuple[Array, Array, Array]
"""Figures for one life, shape (..., points, states, rows, nodes); its chance of being in each
state, (points, states); and the number of lives at each point."""


def _of_book(form: Callable[[Array], Array], spreads: Sequence[_Spread]) -> Array:
    """The mean, given the market, of a quadratic form in the book's total of some figures."""
    total = np.zeros(())
    scatter = np.zeros(())
    for figures, chances, lives in spreads:
        means = np.einsum("ps,...psrn->...prn", chances, figures)
        total = total + np.einsum("p,...prn->...rn", lives, means)
        scatter = scatter + np.einsum("ps,...psrn->...rn", chances * lives[:, None], form(figures))
        scatter = scatter - np.einsum("p,...prn->...rn", lives, form(means))
    return form(total) + scatter


def _squares(parts: Sequence["_Part"], step: int, square: Square, side: int) -> Array:
    return _of_book(square, [part.around_move(step, side) for part in parts])


def _saving(gain_variance: Array, holding: Array) -> Array:
    position, covariance = holding
    saving: Array = position * (2 * covariance - position * gain_variance)
    return saving


class _Part:
    """One pool's reserves, and their covariance with the index's gain until the next trade."""

    def __init__(self, solver: Thiele) -> None:
        self._solver = solver
        cohorts = solver.cohorts
        self._values = np.zeros(solver.shape)
        self._covariance = np.zeros(solver.shape)
        self._sides = self._values, self._values
        chances = transition_chances(solver.schedule)
        self._chances: Array = np.einsum("tpsf,pf->tps", chances, cohorts.opening)

    def retreat(
        self, step: int, move: MarketMove, cost: Array, later: Array, reinvested: Array
    ) -> None:
        solver = self._solver
        lead = self._solver.grid.lead
        self._values = solver.before_date(self._values, step)
        self._insure(step, 1 - lead, move.end)
        after = self._values
        before = move.value(after)
        self._sides = before, after
        arising = reinvested * move.variance(after * later) - before * cost
        self._values = before
        self._covariance = move.variance(self._covariance) + arising
        self._insure(step, lead, move.start)

    def _insure(self, step: int, share: float, time: float) -> None:
        period = self._solver.period(step, share, time)
        self._values = self._solver.insure(self._values, period)
        self._covariance = carry(self._solver.cohorts, self._covariance, period.hazards)

    def around_move(self, step: int, side: int) -> _Spread:
        """The reserves just before the step's market move (side 0), or just after it."""
        schedule = self._solver.schedule
        counts = self._chances[step - 1, :, :, None].copy()
        flows = np.zeros((*schedule.cohorts.slopes.shape, 1))
        hazards = schedule.fixed_hazards(step) * self._solver.grid.lead
        expect(schedule, hazards, counts, flows, np.empty((len(counts), 0, 1)))
        return self._spread(self._sides[side], counts[:, :, 0])

    def trade(self, date: int) -> _Spread:
        """The position that is taken now, and the covariance over the time that it is held."""
        grid = self._solver.grid
        time = self._solver.times[date]
        values = self._values
        holding = np.stack([grid.ratio(values, grid.delta(values, time), time), self._covariance])
        self._covariance = np.zeros_like(values)
        return self._spread(holding, self._chances[date])

    def _spread(self, figures: Array, chances: Array) -> _Spread:
        cohorts = self._solver.cohorts
        return figures[..., 0, :, :], chances[:, : cohorts.valued], cohorts.lives
