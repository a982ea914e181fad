"""A book's Greeks today, as `value` gives them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation
from markets.core.grid import Grid
from markets.core.kernels import Array, Level
from markets.core.quote import INDEX
from markets.core.sensitivities import Sensitivities, greek_name
from policies.valuation.sharing.funds import blends

_SCALES, _NUDGE = (0.025, -0.025), 1e-5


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


def greeks_of(
    now: Sensitivities, brief: Valuation, mixes: Sequence[Allocation] = ()
) -> dict[str, Level | None]:
    """The Greeks that `value` gives, of a book or some of its policies.

    `mixes` may have the fund behind each of the figures, or the one behind all.
    """
    names = (INDEX, *now.quote.indices)
    _ = now["value"]  # A bump may be worked out from this, so it comes first.
    vegas = _vegas(now, mixes) if mixes and len(names) > 1 else {}
    wanted = [greek_name(kind, name) for name in names for kind in ("delta", "gamma", "vega")]
    greeks: dict[str, Level | None] = {
        name: vegas[name] if name in vegas else now[name] for name in (*wanted, "rho")
    }
    grid = brief.dynamics.grid(brief.book.term, 0.1)
    return greeks | {"theta": _theta(now, brief.clock.step, grid) if brief.clock.ticks else None}


def _vegas(now: Sensitivities, mixes: Sequence[Allocation]) -> dict[str, Level]:
    """Every index's vega from two valuations, if a fund's own volatility is all that matters.

    Scaling every index's volatility scales every fund's, which gives the vega to that.
    """
    model, quote, names = now.dynamics, now.quote, (INDEX, *now.quote.indices)

    def volatility(dynamics: Dynamics, mix: Allocation) -> float:
        known = dynamics.of_fund(mix).diffusion
        return math.nan if known is None or known.volatility.changes else known.volatility.at(0.0)

    if quote.shift or math.isnan(own := volatility(model, ())):
        return {}
    sizes = [own, *(volatility(model, ((name, 1.0),)) for name in names[1:])]
    scaled = [quote, quote]
    for name, size in zip(names, sizes, strict=True):
        scaled = [q.with_volatility(by * size, name) for q, by in zip(scaled, _SCALES, strict=True)]
    rise = (now.value_at(scaled[0]) - now.value_at(scaled[1])) / (_SCALES[0] - _SCALES[1])
    groups, vegas = list(blends(mixes)), dict[str, Level]()

    def levels(dynamics: Dynamics) -> Array:
        variances = np.empty(len(mixes))
        for blend in groups:
            own = [volatility(dynamics, mix) ** 2 for mix in blend.funds]
            variances[blend.members] = blend.weights @ own
        return np.sqrt(np.maximum(variances, 1e-200))

    for name in names:
        up, down = (levels(model.with_volatility(size, name)) for size in (_NUDGE, -_NUDGE))
        vegas[greek_name("vega", name)] = rise * (up - down) / (_NUDGE * (up + down))
    return vegas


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
