"""What `value` and `run` do differently for a large book, and how wrong that makes them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from agents.basis import Valuation
from markets.core.dynamics import Dynamics
from markets.core.errors import warn
from markets.core.progress import stage, tracked, watched
from markets.core.quote import Quote
from policies.book import Book
from policies.large_book import LargeBook, LargeReserves
from policies.policy_columns import LIVES
from policies.valuation.sample import PICKED, SAMPLES, samples, sizes
from policies.valuation.sharing.reserves import Shared
from runs.studies.by_policy import policy_figures
from simulator.simulation import Simulation

_CHECKED = 64
_PROMISED = 2e-4
"""The most that sharing should move a policy's value, as a share of its fund."""
_COARSER = 0.3
"""A sample's own error is larger than that of grids this much coarser."""

Figures = dict[str, float | None]


def sharing_in_run(simulation: Simulation) -> dict[str, Any]:
    """The error of the very tables that the first hedger reads, under the key "sharing"."""
    basis = simulation.desks[0].valuation
    if not (isinstance(basis.book, LargeBook) and isinstance(basis.reserves, LargeReserves)):
        return {}
    return {
        "sharing": sharing_error(basis.book, basis.reserves.shared, basis.dynamics, basis.today)
    }


def sharing_error(
    book: LargeBook, shared: Shared, dynamics: Dynamics, today: Quote
) -> dict[str, Any]:
    """How many policies share, and how far a sample of them lies from being solved alone.

    worst_error: the largest difference in one policy's value, as a share of its fund.
    total_error: the sample's summed difference, as a share of its values' summed sizes.
    """
    covered = np.flatnonzero(shared.covered)
    found: dict[str, Any] = {
        "shared": covered.size,
        "alone": len(book.policies) - covered.size,
        "solves": shared.solves,
        "checked": min(covered.size, _CHECKED),
        "worst_error": None,
        "total_error": None,
    }
    if not covered.size:
        return found
    picked = np.random.default_rng(0).choice(covered, found["checked"], replace=False)
    each = shared.each(today, np.isin(np.arange(len(book.policies)), picked)).reserve
    ours = (each * book.columns.own[:, LIVES] + book.paid_today(today))[picked]
    with stage("Checking the sharing"):
        valuation = Valuation(book.part(picked.tolist()), dynamics, book.moment, today)
        alone = policy_figures(valuation, greeks=())["value"]
    funds = (sizes(book, today) * book.columns.own[:, LIVES])[picked]
    found["worst_error"] = float((np.abs(ours - alone) / np.maximum(funds, 1e-300)).max())
    found["total_error"] = float((ours - alone).sum() / max(np.abs(alone).sum(), 1e-300))
    if found["worst_error"] > _PROMISED:
        warn(
            f"sharing solves moves a checked policy's value by {1e4 * found['worst_error']:.1f} "
            "basis points of its fund: raise solver.fineness, or set solver.share = false"
        )
    return found


def sampled(
    book: LargeBook, dynamics: Dynamics, today: Quote, figures_of: Callable[[Book], Figures]
) -> tuple[Figures, dict[str, Any]]:
    """Figures that add up over lives or their pairs, from samples; and their standard errors."""
    if not book.shares or len(book.policies) <= SAMPLES * PICKED:
        return figures_of(Book(book.policies, book.fineness)), {}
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
