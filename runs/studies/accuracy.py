"""How far the valuers' figures for today may be wrong, as `value`, `risk` and `run` measure it."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from agents.basis import Valuation
from markets.core.dynamics import Dynamics
from markets.core.errors import warn
from markets.core.kernels import Array, Integers
from markets.core.lanes import LANES
from markets.core.progress import stage, tracked, watched
from markets.core.quote import Quote
from policies.assignment import Assignment
from policies.book import Book
from policies.measures.sample import PICKED, SAMPLES, samples
from policies.measures.sampling_error import sampling_errors
from policies.opening import Part, Pooled, pools_of
from policies.valuers.choice import Valuer
from policies.valuers.tree.nodes import FINEST

_MOST_CHECKED, _FEWEST_CHECKED = 64, 8
_PROMISED = 2e-4
"""The most that a policy's value, or a simulated book's, should err by, over its fund."""
_ROUGH = 1e-3
_SCRAMBLES = 4
_COARSER = 0.3
"""A sample's own error is larger than that of grids this much coarser."""

Figures = dict[str, float | None]


def accuracy_today(book: Book, dynamics: Dynamics, today: Quote) -> dict[str, Any]:
    """That of `value` and `risk`, under the keys "sharing" and "sampling" where they apply."""
    opening = book.opening(dynamics)

    def values(picked: Integers) -> Array:
        parts = [part for part in opening.together if np.isin(picked, part.policies).any()]
        return _values(parts, opening.assignment, today)[picked]

    return _accuracy(book, opening.assignment, today, values)


def accuracy_in_run(basis: Valuation) -> dict[str, Any]:
    """The same for the very reserves that a hedger reads."""
    assignment = basis.reserves.assignment
    values = partial(_as_in_a_run, assignment, basis.today)
    return _accuracy(basis.book.at_first, assignment, basis.today, values)


def _as_in_a_run(assignment: Assignment, today: Quote, picked: Integers) -> Array:
    parts = [Pooled(assignment, some, alone=False) for some in pools_of(assignment, picked)]
    return _values(parts, assignment, today)[picked]


def _accuracy(
    book: Book, assignment: Assignment, today: Quote, values: Callable[[Integers], Array]
) -> dict[str, Any]:
    found: dict[str, Any] = {}
    valuers = assignment.valuers
    rough = np.flatnonzero((valuers == Valuer.TREE) | assignment.shared.covered)
    if rough.size or book.is_large:
        alone = np.count_nonzero((valuers == Valuer.GRID) & ~assignment.shared.covered)
        count = min(max(valuers.size // 100, _FEWEST_CHECKED), _MOST_CHECKED, rough.size)
        picked = np.sort(np.random.default_rng(0).choice(rough, count, replace=False))
        found["sharing"] = {
            "shared": int(valuers.size - alone),
            "alone": int(alone),
            "solves": assignment.shared.solves,
            "checked": count,
            "worst_error": None,
            "total_error": None,
        }
        if count:
            with stage("Checking the values"):
                ours = values(picked)
                theirs = _valued_again(book, assignment, today, picked)
                funds = book.columns.sizes(float(today.spot[0]))[picked]
                found["sharing"] |= _errors(ours, theirs, np.maximum(funds, 1e-300))
    if (simulated := valuers == Valuer.SIMULATION).any():
        errors, policy_error = sampling_errors(assignment, today)
        fund = max(float(book.columns.sizes(float(today.spot[0])).sum()), 1e-300)
        found["sampling"] = {
            "policies": int(simulated.sum()),
            "paths": int(LANES * assignment.sample.counts[simulated].sum()),
            "standard_errors": errors,
            "share_of_fund": errors["value"] / fund,
            "policy_error": policy_error,
        }
        if assignment.opening and policy_error > _ROUGH and simulated.sum() > 1:
            warn(
                "the book's totals are more exact than its policies' own values, which are "
                f"simulated to about {1e4 * policy_error:.0f} basis points of their funds: for "
                "those, set solver.share = false"
            )
        if errors["value"] > _PROMISED * fund:
            warn(
                f"the simulated reserve has a standard error of {1e4 * errors['value'] / fund:.1f} "
                "basis points of the book's fund: raise solver.fineness"
            )
    return found


def _values(parts: Iterable[Part], assignment: Assignment, today: Quote) -> Array:
    """The reserve of each of the book's policies, or zero if it is in none of the parts."""
    values = np.zeros(len(assignment.columns))
    for part in parts:
        values[part.policies] = part.each(assignment.dynamics, assignment.clock, today).reserve
    return values


def _valued_again(book: Book, assignment: Assignment, today: Quote, picked: Integers) -> Array:
    """Some policies' values by formulas, on a grid of their own or by simulation: a row for each
    scramble. The trees that a run solves daily are set against the finest trees instead, since
    simulating would take longer than a small book's whole run."""
    dynamics = assignment.dynamics
    solver = assignment.solver
    if dynamics.is_read_daily and not assignment.opening and 2 * solver.fineness <= FINEST:
        finest = replace(assignment, solver=solver._replace(fineness=FINEST))
        return _as_in_a_run(finest, today, picked)[None]
    alone = book.alone(book.columns.take(picked))
    scrambles = range(_SCRAMBLES if dynamics.is_read_daily else 1)
    openings = (replace(alone, scramble=scramble).opening(dynamics) for scramble in scrambles)
    return np.array([_values(each.parts(), each.assignment, today) for each in openings])


def _errors(ours: Array, each: Array, funds: Array) -> Figures:
    """worst_error: the largest difference in one policy's value, as a share of its fund.
    total_error: their summed difference, as a share of their values' summed sizes.
    """
    theirs = each.mean(axis=0)
    gaps = np.abs(ours - theirs)
    if ((gaps - np.ptp(each, axis=0)) / funds).max() > _PROMISED:
        warn(
            f"a checked policy's value lies {1e4 * (gaps / funds).max():.1f} basis points of its "
            "fund from its second valuation: raise solver.fineness, or set solver.share = false"
        )
    return {
        "worst_error": float((gaps / funds).max()),
        "total_error": float((ours - theirs).sum() / max(np.abs(theirs).sum(), 1e-300)),
    }


def sampled(
    book: Book, dynamics: Dynamics, today: Quote, figures_of: Callable[[Book], Figures]
) -> tuple[Figures, dict[str, Any]]:
    """Figures that add up over lives or their pairs, from samples; and their standard errors."""
    if not book.shares or len(book.policies) <= SAMPLES * PICKED:
        return figures_of(book), {}
    each = []
    for sample in tracked(samples(book, dynamics, today, _COARSER * book.fineness), "samples"):
        with watched(None):
            each.append(figures_of(sample))
    means: Figures = dict.fromkeys(each[0])
    errors = {}
    for name in means:
        if None not in (found := [figures.get(name) for figures in each]):
            values = np.array(found, float)
            means[name] = float(values.mean())
            errors[name] = float(values.std(ddof=1) / np.sqrt(values.size))
    return means, {"sampled": SAMPLES * PICKED, "standard_errors": errors}
