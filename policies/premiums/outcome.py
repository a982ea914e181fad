"""The distribution of what a book pays, if it pays on one date only. No simulation is used.

Given the final index, each model point pays an amount times a binomial number of lives.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.clock import INSTANT
from markets.errors import InputError, require
from markets.grid import Grid
from markets.kernels import Array
from markets.market import Dynamics
from markets.quote import MORTALITY
from policies.book import Book
from policies.life.lives import transition_chances
from policies.life.pool import Pool
from policies.reserves.thiele import Thiele, solver_times

_MOST_COUNTS = 10_000
_RARE = 1e-12
_COVERED = (
    "the distribution of the payments is known only for options and life policies that all pay on "
    "one date and in one state, with no ratchet, return guarantee or random intensity"
)


@dataclass(frozen=True)
class Outcome:
    """Under the real measure. Amounts are in the money of the term.

    chances: of the index ending on each of the grid's nodes.
    each: what one life is owed there, shape (points, nodes).
    lives, paid: for each point, its number of lives and the chance that one is owed anything.
    """

    grid: Grid
    discount: float
    chances: Array
    each: Array
    lives: Array
    paid: Array

    @cached_property
    def totals(self) -> tuple[Array, Array]:
        """The book's payment on each node for each number of lives, (nodes, counts), and the
        chances of those counts."""
        amounts, weights = np.zeros((self.chances.size, 1)), np.ones(1)
        for each, lives, paid in zip(self.each, self.lives, self.paid, strict=True):
            counts, chances = _binomial(lives, paid)
            require(
                weights.size * counts.size <= _MOST_COUNTS,
                "the model points' numbers of survivors combine in too many ways to list",
            )
            amounts = (amounts[:, :, None] + each[:, None, None] * counts).reshape(each.size, -1)
            weights = np.outer(weights, chances).ravel()
        return amounts, weights

    def tilted(self, aversion: float) -> tuple[Array, Array]:
        """On each node, log E exp(aversion × H) and the mean of H under that tilt."""
        paid, lives = self.paid[:, None], self.lives[:, None]
        with np.errstate(divide="ignore"):
            owed = np.log(paid) + aversion * self.each
            whole = np.logaddexp(owed, np.log1p(-paid))
        return (lives * whole).sum(axis=0), (lives * np.exp(owed - whole) * self.each).sum(axis=0)


def final_outcome(book: Book, dynamics: Dynamics) -> Outcome:
    """Raises InputError, with the reason, where the distribution cannot be had."""
    grid = dynamics.grid(book.term, book.resolution)
    require(
        dynamics.scalable and grid.factor(MORTALITY) is None,
        "the distribution of the payments is known only where returns are independent of the "
        "index's level, and mortality is not stochastic",
    )
    times = solver_times(grid, np.array([0.0, book.term]), book.resolution)
    points = []
    for pool in book.liabilities:
        if not isinstance(pool, Pool):
            raise InputError(_COVERED)
        cohorts = pool.cohorts
        states = set(cohorts.slots["date"].tolist())
        require(
            cohorts.contracts[0].pays_at_term_only
            and not (cohorts.resets or cohorts.sloped)
            and len(states) == 1
            and cohorts.maturity.min() > book.term - INSTANT,
            _COVERED,
        )
        solver, state = Thiele(cohorts, grid, times), states.pop()
        each = np.asarray(solver.dated(times.size - 1))[:, state, 0, 0]
        paid = (transition_chances(solver.schedule)[-1][:, state] * cohorts.opening).sum(axis=1)
        points.append((each, cohorts.lives, np.clip(paid, 0.0, 1.0)))
    discount = float(np.squeeze(grid.discount(0.0, book.term)))
    return Outcome(
        grid, discount, _chances(grid, times), *map(np.concatenate, zip(*points, strict=True))
    )


def moves_in_steps(grid: Grid) -> bool:
    """Whether the index moves on fixed dates only, and so takes finitely many values."""
    return grid.settlement(10 * INSTANT) > 10 * INSTANT


def _chances(grid: Grid, times: Array) -> Array:
    """The grid works backwards. But a return has the same chance from every node, so the chances
    of reaching one node from all the others are, in reverse, those of leaving today's."""
    reaching = np.zeros((grid.rows, grid.nodes.size))
    reaching[:, -1 - grid.centre] = 1.0
    for step in range(times.size - 1, 0, -1):
        reaching = grid.expect(reaching, times[step - 1], times[step], real=True)
    todays_row = grid.origin(np.eye(grid.rows)[:, :, None] * np.ones(grid.nodes.size))
    chances: Array = np.maximum(todays_row @ reaching[:, ::-1], 0.0)
    return chances / float(chances.sum())


def _binomial(lives: float, chance: float) -> tuple[Array, Array]:
    """The counts that are not too rare to matter, and their chances."""
    from scipy.special import gammaln, xlog1py, xlogy

    mean = lives * chance
    reach = 8 * np.sqrt(mean * (1 - chance)) + 20
    counts = np.arange(max(np.floor(mean - reach), 0.0), min(np.ceil(mean + reach), lives) + 1)
    ways = gammaln(lives + 1) - gammaln(counts + 1) - gammaln(lives - counts + 1)
    chances = np.exp(ways + xlogy(counts, chance) + xlog1py(lives - counts, -chance))
    kept = chances > _RARE
    return counts[kept], chances[kept] / chances[kept].sum()
