"""The variance that the mortality factor gives a book. It grows as the square of the lives.

It is the expected integral of (Σ over lives of each reserve's exposure to the factor)². Given the
factor and the index the lives move independently, so the square is carried back for one life,
and for each pair of lives.
"""

from collections.abc import Sequence

import numpy as np

from markets.core.kernels import Array
from markets.models.stochastic_mortality import MortalDynamics
from policies.book import Book
from policies.pool import Pool
from policies.valuers.grid.thiele import Thiele, carry, solver_times

MOST_STATES = 16
"""Over all model points. The cost is its square."""


def mortality_risk(book: Book, dynamics: MortalDynamics) -> float | None:
    """Discounted. None for too many points, or for several if a guarantee has a memory."""
    pools = [p for p in book.liabilities if isinstance(p, Pool) and p.cohorts.mortal.any()]
    lives = [(p.cohorts.opening * p.cohorts.lives[:, None])[:, : p.cohorts.valued] for p in pools]
    states = sum(each.size for each in lives)
    points = sum(map(len, lives))
    if states > MOST_STATES or (points > 1 and any(pool.cohorts.resets for pool in pools)):
        return None
    if not states:
        return 0.0
    dates = np.concatenate([pool.dates for pool in pools])
    fineness = book.fineness * (1 if states <= 4 else 0.5)
    grid = dynamics.grid(dates.max(), fineness, max(pool.reach(dynamics) for pool in pools))
    times = solver_times(grid, dates, book.fineness)
    solvers = [Thiele(pool.cohorts, grid, times, power=2) for pool in pools]

    values = [np.zeros(solver.shape) for solver in solvers]
    # By one life's state and then by the other's; the last of these stands for the life itself.
    squares = np.zeros((states, states + 1, *solvers[0].shape[2:]))

    def arising(length: float) -> Array:
        each = np.concatenate([grid.exposure(v).reshape(-1, *v.shape[2:]) for v in values])
        return np.concatenate([length * each[:, None] * each, length * each[:, None] ** 2], axis=1)

    def insure(step: int, share: float, time: float) -> None:
        periods = [solver.period(step, share, time) for solver in solvers]
        values[:] = map(Thiele.insure, solvers, values, periods)
        for view in (squares, squares[:, :-1].swapaxes(0, 1)):
            _carry_first(view, solvers, [period.hazards for period in periods])

    for step in range(times.size - 1, 0, -1):
        start = times[step - 1]
        end = times[step]
        values[:] = (s.before_date(v, step) for s, v in zip(solvers, values, strict=True))
        squares[:] = solvers[0].before_reset(squares[None], step, power=2)[0]
        insure(step, 1 - grid.lead, end)
        discount = grid.discount(start, end)
        half = (end - start) / 2
        squares[:] = grid.expect(squares + arising(half), start, end) * discount**2
        values[:] = (grid.expect(each, start, end) * discount for each in values)
        squares += arising(half)
        insure(step, grid.lead, start)

    today = solvers[0].origin(squares[None])[0]
    counts = np.concatenate(lives, axis=None)
    pairs = today[:, :-1]
    own = today[:, -1]
    return max(float(counts @ pairs @ counts + counts @ (own - np.diag(pairs))), 0.0)


def _carry_first(squares: Array, solvers: Sequence[Thiele], hazards: Sequence[Array]) -> None:
    """Let the life on the first axis move, in place."""
    first = 0
    for solver, gathered in zip(solvers, hazards, strict=True):
        last = first + solver.shape[0] * solver.shape[1]
        for other in range(squares.shape[1]):
            part = squares[first:last, other]
            part[:] = carry(solver.cohorts, part.reshape(solver.shape), gathered).reshape(
                part.shape
            )
        first = last
