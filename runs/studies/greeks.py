"""A book's Greeks today, as `value` gives them."""

from dataclasses import replace

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from markets.core.grid import Grid
from markets.core.kernels import Level
from markets.core.quote import INDEX
from markets.core.sensitivities import Sensitivities, greek_name


def greeks_today(valuation: Valuation) -> dict[str, float | None]:
    """Delta, gamma and vega for each index, rho, and theta."""
    brief, today = briefly(valuation), valuation.today
    now = BookState.expected(brief, 1).follow(today).sensitivities(today, brief)
    greeks = greeks_of(now, brief)
    return {name: None if each is None else float(np.sum(each)) for name, each in greeks.items()}


def briefly(valuation: Valuation) -> Valuation:
    """The valuation on a clock of today and, where there is one, the moment that gives theta."""
    book, clock = valuation.book, valuation.book.moment
    # In a binomial market no time passes without a move, so there is no theta.
    flows = valuation.dynamics.grid(book.term, 0.1).settlement(clock.step) == clock.step
    return Valuation(
        book, valuation.dynamics, clock if flows else clock.until(0.0), valuation.today
    )


def greeks_of(now: Sensitivities, brief: Valuation) -> dict[str, Level | None]:
    """The Greeks that `value` gives, of a book or some of its policies."""
    names = (INDEX, *now.quote.indices)
    wanted = [greek_name(kind, name) for name in names for kind in ("delta", "gamma", "vega")]
    greeks: dict[str, Level | None] = {name: now[name] for name in (*wanted, "rho")}
    grid = brief.dynamics.grid(brief.book.term, 0.1)
    return greeks | {"theta": _theta(now, brief.clock.step, grid) if brief.clock.ticks else None}


def _theta(now: Sensitivities, moment: float, grid: Grid) -> Level:
    """The change in a year, with the same lives in force and the market's factors unchanged."""
    # The grid's nodes drift with time. Reading on a node, and taking that move out again by the
    # deltas, avoids the error of interpolating between two.
    later, moved = replace(now.quote, tick=1, time=moment), np.zeros(1)
    for name in (INDEX, *later.indices):
        later = later.bumped(grid.shift(moment), name)
        moved = moved + now[greek_name("delta", name)] * (
            later.index(name).spot - now.quote.index(name).spot
        )
    return (now.value_at(later) - now["value"] - moved) / moment
