"""The classical premiums of an insurer who does not trade (Møller 2000, ch. 1 §2.2).

H is all that the book pays, discounted, under the real measure.
"""

import math
from collections.abc import Iterator

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require, warn
from markets.core.quote import Quote
from policies.book import Book
from policies.premiums.moments import real_mean, real_variance
from policies.premiums.outcome import Outcome, final_outcome, moves_in_steps
from policies.premiums.tails import surely_infinite

INFINITE = "infinite"
_NAMES = (
    "expected_value",
    "variance",
    "standard_deviation",
    "semi_variance",
    "exponential",
    "esscher",
    "percentile",
)
_RESOLVED = 1e-7
"""A distribution with no smaller chance than this has lost no tail to the grid's ends."""
_EDGE_WEIGHT = 2e-3


def classical_premiums(
    book: Book, dynamics: Dynamics, today: Quote, loading: float, level: float
) -> dict[str, float | str | None]:
    """By principle: a number, `INFINITE`, or None with a warning that gives the reason."""
    found: dict[str, float | str | None] = dict.fromkeys(_NAMES)
    if surely_infinite(book, dynamics.grid(book.term), loading):
        found["exponential"] = found["esscher"] = INFINITE
    try:
        for name, premium in _premiums(
            book, dynamics, today, loading, level, bool(found["esscher"])
        ):
            found[name] = premium
    except InputError as error:
        missing = ", ".join(name for name, premium in found.items() if premium is None)
        warn(f"some classical premiums ({missing}) cannot be given: {error}")
    return found


def _premiums(
    book: Book, dynamics: Dynamics, today: Quote, loading: float, level: float, infinite: bool
) -> Iterator[tuple[str, float | str]]:
    """Those that need least come first."""
    mean = real_mean(book, dynamics, today)
    yield "expected_value", (1 + loading) * mean
    variance = real_variance(book, dynamics)
    yield "variance", mean + loading * variance
    yield "standard_deviation", mean + loading * math.sqrt(variance)

    outcome = final_outcome(book, dynamics)
    yield "semi_variance", mean + loading * _semi_variance(outcome, mean, variance)
    yield "percentile", outcome.discount * _percentile(outcome, level)
    if not infinite:
        yield from _tilted(outcome, loading)


def _semi_variance(outcome: Outcome, mean: float, variance: float) -> float:
    amounts, weights = outcome.totals
    gaps = outcome.discount * amounts - mean
    above, below, centre = (
        float(outcome.chances @ each @ weights)
        for each in (np.maximum(gaps, 0.0) ** 2, np.minimum(gaps, 0.0) ** 2, gaps)
    )
    # A tail that was cut short shows in the mean. The other side is then the one to trust.
    return above if centre >= 0 else max(variance - below, 0.0)


def _percentile(outcome: Outcome, level: float) -> float:
    from scipy.optimize import brentq

    amounts, weights = outcome.totals
    scale = float(outcome.chances @ np.abs(amounts) @ weights)
    level = min(level, 1 - 1e-9)
    if not scale:
        return 0.0
    # A node stands for the levels around it, unless the index takes only some values.
    widths = 0.0 if moves_in_steps(outcome.grid) else np.abs(np.gradient(amounts, axis=0))
    least = 1e-9 * scale
    widths = np.maximum(widths, least)

    def excess(amount: float) -> float:
        below = np.clip((amount - amounts) / widths + 0.5, 0.0, 1.0)
        return float(outcome.chances @ below @ weights) - level

    low, high = -2 * scale / level, 2 * scale / (1 - level)  # Beyond Markov's bounds.
    found = float(brentq(excess, low, high, xtol=least, maxiter=500))
    nearest = float(amounts.flat[np.abs(amounts - found).argmin()])
    return nearest if abs(nearest - found) < 3 * least else found


def _tilted(outcome: Outcome, loading: float) -> Iterator[tuple[str, float]]:
    logs, means, cut = np.sum([p.tilted(loading * outcome.discount) for p in outcome.parts], axis=0)
    possible = outcome.chances > 0
    highest = logs[possible].max()
    tilt = outcome.chances * np.exp(np.where(possible, logs - highest, 0.0))
    total = float(tilt.sum())
    edge = tilt.size // 10
    if outcome.chances[possible].min() < _RESOLVED:
        cut[:edge] = cut[-edge:] = 1.0
    require(
        tilt @ cut < _EDGE_WEIGHT * total,
        f"at loading = {loading:g} they rest on outcomes too rare to be computed",
    )
    yield "exponential", float(highest + math.log(total)) / loading
    yield "esscher", outcome.discount * float(tilt @ means) / total
