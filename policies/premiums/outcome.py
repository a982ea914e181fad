"""The distribution of what a book pays, if it pays on one date only. No simulation is used.

Given the final index, the model points are independent of each other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.core.clock import INSTANT
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require
from markets.core.grid import Grid
from markets.core.kernels import Array
from markets.core.quote import MORTALITY
from policies.book import Book
from policies.claims.cover import Cover
from policies.liability import Liability
from policies.life.lives import transition_chances
from policies.pool import Pool
from policies.premiums.parts import Covered, Part, Survivors
from policies.valuers.grid.thiele import Thiele, solver_times

_MOST_CASES = 10_000
_COVERED = (
    "the distribution of the payments is known only if all policies pay on one date, and life "
    "policies in one state, with no ratchet, return guarantee, crediting, further base or random "
    "intensity"
)


@dataclass(frozen=True)
class Outcome:
    """Under the real measure. Amounts are in the money of the term.

    chances: of the index ending on each of the grid's nodes.
    """

    grid: Grid
    discount: float
    chances: Array
    parts: Sequence[Part]

    @cached_property
    def totals(self) -> tuple[Array, Array]:
        """The book's payment, shape (nodes, cases), and the chances of the insurance cases."""
        totals = np.zeros((self.chances.size, 1))
        weights = np.ones(1)
        for part in self.parts:
            amounts, chances = part.law()
            require(
                weights.size * chances.size <= _MOST_CASES,
                "the model points' insurance events combine in too many ways to list",
            )
            totals = (totals[:, :, None] + amounts[:, None]).reshape(len(totals), -1)
            weights = np.outer(weights, chances).ravel()
        return totals, weights


def final_outcome(book: Book, dynamics: Dynamics) -> Outcome:
    """Raises InputError, with the reason, where the distribution cannot be had."""
    require(
        not book.dependent, "the distribution of the payments is not known if claims are shared"
    )
    grid = dynamics.grid(book.term, book.resolution)
    require(
        dynamics.scalable and grid.factor(MORTALITY) is None,
        "the distribution of the payments is known only where returns are independent of the "
        "index's level, and mortality is not stochastic",
    )
    require(min(policy.term for policy in book.policies) > book.term - INSTANT, _COVERED)
    times = solver_times(grid, np.array([0.0, book.term]), book.resolution)
    parts = [part for each in book.liabilities for part in _parts(each, grid, times)]
    return Outcome(grid, _discount(grid, 0.0, book.term), _chances(grid, times), parts)


def moves_in_steps(grid: Grid) -> bool:
    """Whether the index moves on fixed dates only, and so takes finitely many values."""
    return grid.settlement(10 * INSTANT) > 10 * INSTANT


def _parts(liability: Liability, grid: Grid, times: Array) -> list[Part]:
    if isinstance(liability, Cover) and len(liability.instalments) == 1:
        growth = [
            1 / _discount(grid, time, liability.term) for time in (times[1:] + times[:-1]) / 2
        ]
        premiums = np.diff([liability.charges(time) for time in times]) @ growth
        return [Covered(liability, grid, float(premiums))]
    if not isinstance(liability, Pool):
        raise InputError(_COVERED)
    cohorts = liability.cohorts
    state, *others = set(cohorts.slots["date"].tolist())
    require(
        cohorts.contracts[0].pays_at_term_only and not (cohorts.resets or cohorts.sloped or others),
        _COVERED,
    )
    solver = Thiele(cohorts, grid, times)
    each = np.asarray(solver.dated(times.size - 1))[:, state, 0, 0]
    paid = (transition_chances(solver.schedule)[-1][:, state] * cohorts.opening).sum(axis=1)
    return list(map(Survivors, each, cohorts.lives, np.clip(paid, 0.0, 1.0)))


def _discount(grid: Grid, start: float, end: float) -> float:
    return float(np.squeeze(grid.discount(start, end)))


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
