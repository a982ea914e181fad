"""A book's Greeks today, as `value` gives them."""

import math
from dataclasses import replace

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from markets.core.clock import Clock
from markets.core.grid import Grid
from markets.core.quote import INDEX
from markets.core.sensitivities import Sensitivities, greek_name

_MOMENTS_PER_YEAR = 3650
"""Theta is measured over a tenth of a day, in which no dated payment falls."""


def greeks_today(valuation: Valuation) -> dict[str, float | None]:
    """Delta, gamma and vega for each index, rho, and theta."""
    book, today = valuation.book, valuation.today
    shortest = min(policy.term for policy in book.policies)
    clock = Clock(max(_MOMENTS_PER_YEAR, math.ceil(10 / shortest)), 1)
    grid = valuation.dynamics.grid(book.term, 0.1)
    # In a binomial market no time passes without a move, so there is no theta.
    flows = grid.settlement(clock.step) == clock.step
    brief = Valuation(book, valuation.dynamics, clock if flows else clock.until(0.0), today)
    now = BookState.expected(brief, 1).follow(today).sensitivities(today, brief)
    names = (INDEX, *today.indices)
    wanted = [greek_name(kind, name) for name in names for kind in ("delta", "gamma", "vega")]
    greeks = {name: float(np.sum(now[name])) for name in (*wanted, "rho")}
    return {**greeks, "theta": _theta(now, clock.step, grid) if flows else None}


def _theta(now: Sensitivities, moment: float, grid: Grid) -> float:
    """The change in a year, with the same lives in force and the market's factors unchanged."""
    # The grid's nodes drift with time. Reading on a node, and taking that move out again by the
    # deltas, avoids the error of interpolating between two.
    later, moved = replace(now.quote, tick=1, time=moment), np.zeros(1)
    for name in (INDEX, *later.indices):
        later = later.bumped(grid.shift(moment), name)
        moved += now[greek_name("delta", name)] * (
            later.index(name).spot - now.quote.index(name).spot
        )
    return float(np.sum(now.value_at(later) - now["value"] - moved)) / moment
