"""The classical premiums of an insurer who does not trade (Møller 2000, ch. 1 §2.2).

H is all that the book pays, discounted, under the real measure.
"""

import math
from collections.abc import Iterator

import numpy as np

from markets.errors import InputError, require, warn
from markets.market import Dynamics
from policies.book import Book
from policies.life.contract import Contract
from policies.premiums.moments import real_mean, real_variance
from policies.premiums.outcome import Outcome, final_outcome, moves_in_steps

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
    book: Book, dynamics: Dynamics, loading: float, level: float
) -> dict[str, float | str | None]:
    """By principle: a number, `INFINITE`, or None with a warning that gives the reason."""
    found: dict[str, float | str | None] = dict.fromkeys(_NAMES)
    if _grows_with_index(book) and not moves_in_steps(dynamics.grid(book.term)):
        found["exponential"] = found["esscher"] = INFINITE
    try:
        for name, premium in _premiums(book, dynamics, loading, level, bool(found["esscher"])):
            found[name] = premium
    except InputError as error:
        missing = ", ".join(name for name, premium in found.items() if premium is None)
        warn(f"some classical premiums ({missing}) cannot be given: {error}")
    return found


def _premiums(
    book: Book, dynamics: Dynamics, loading: float, level: float, infinite: bool
) -> Iterator[tuple[str, float | str]]:
    """Those that need least come first."""
    mean = real_mean(book, dynamics)
    yield "expected_value", (1 + loading) * mean
    variance = real_variance(book, dynamics)
    yield "variance", mean + loading * variance
    yield "standard_deviation", mean + loading * math.sqrt(variance)

    outcome = final_outcome(book, dynamics)
    amounts, weights = outcome.totals
    excess = np.maximum(outcome.discount * amounts - mean, 0.0)
    yield "semi_variance", mean + loading * float(outcome.chances @ excess**2 @ weights)
    yield "percentile", outcome.discount * _percentile(outcome, level)
    if not infinite:
        yield from _tilted(outcome, loading)


def _grows_with_index(book: Book) -> bool:
    """Whether some payment rises with the index without bound, and none falls with it.

    The index has no exponential moment in any of the markets that move continuously in time.
    """
    contracts = [policy for policy in book.policies if isinstance(policy, Contract)]
    slopes = [
        contract.lives * payment.amount.units * payment.amount.fund_share
        for contract in contracts
        for payment in contract.payments
    ]
    return len(contracts) == len(book.policies) and min(slopes) >= 0 < max(slopes)


def _percentile(outcome: Outcome, level: float) -> float:
    amounts, weights = outcome.totals
    # A node stands for the levels around it, unless the index takes only some values.
    widths = 0.0 if moves_in_steps(outcome.grid) else np.abs(np.gradient(amounts, axis=0))
    low, high = float(amounts.min()), float(amounts.max())
    widths = np.maximum(widths, 1e-14 * (high - low) + 1e-300)
    for _ in range(50):
        middle = (low + high) / 2
        below = np.clip((middle - amounts) / widths + 0.5, 0.0, 1.0)
        low, high = (low, middle) if outcome.chances @ below @ weights >= level else (middle, high)
    return high


def _tilted(outcome: Outcome, loading: float) -> Iterator[tuple[str, float]]:
    logs, means = outcome.tilted(loading * outcome.discount)
    possible = outcome.chances > 0
    highest = logs[possible].max()
    tilt = outcome.chances * np.exp(np.where(possible, logs - highest, 0.0))
    total, edge = float(tilt.sum()), tilt.size // 10
    require(
        outcome.chances[possible].min() > _RESOLVED
        or tilt[:edge].sum() + tilt[-edge:].sum() < _EDGE_WEIGHT * total,
        f"at loading = {loading:g} they rest on moves of the index too rare for the grid",
    )
    yield "exponential", float(highest + math.log(total)) / loading
    yield "esscher", outcome.discount * float(tilt @ means) / total
