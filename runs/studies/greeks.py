"""A book's Greeks today, as `value` gives them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agents.basis import Valuation
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation
from markets.core.grid import Grid
from markets.core.kernels import Array, Level
from markets.core.quote import INDEX
from markets.core.sensitivities import Sensitivities, greek_name
from policies.valuers.funds import Funds

_SCALES, _NUDGE = (0.025, -0.025), 1e-5


def briefly(valuation: Valuation) -> Valuation:
    """The valuation on a clock of today and, where there is one, the moment that gives theta."""
    book = valuation.book
    clock = valuation.book.moment
    # In a binomial market no time passes without a move, so there is no theta.
    grid = _grid(valuation)
    flows = grid is None or grid.settlement(clock.step) == clock.step
    return Valuation(
        book, valuation.dynamics, clock if flows else clock.until(0.0), valuation.today
    )


def _grid(valuation: Valuation) -> Grid | None:
    dynamics = valuation.dynamics
    return None if dynamics.is_read_daily else dynamics.grid(valuation.book.term, 0.1)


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
    theta = _theta(now, brief.clock.step, _grid(brief)) if brief.clock.ticks else None
    return greeks | {"theta": theta}


def _vegas(now: Sensitivities, mixes: Sequence[Allocation]) -> dict[str, Level]:
    """Every index's vega from two valuations, if a fund's own volatility is all that matters.

    Scaling every index's volatility scales every fund's, which gives the vega to that.
    """
    model = now.dynamics
    quote = now.quote
    names = (INDEX, *now.quote.indices)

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
    funds = Funds(mixes)
    vegas: dict[str, Level] = {}

    def levels(dynamics: Dynamics) -> Array:
        variances = funds.weights @ [volatility(dynamics, mix) ** 2 for mix in funds.few]
        return np.sqrt(np.maximum(variances, 1e-200))

    for name in names:
        up, down = (levels(model.with_volatility(size, name)) for size in (_NUDGE, -_NUDGE))
        vegas[greek_name("vega", name)] = rise * (up - down) / (_NUDGE * (up + down))
    return vegas


def _theta(now: Sensitivities, moment: float, grid: Grid | None) -> Level:
    """The change in a year, with the same lives in force and the market's factors unchanged."""
    # The grid's nodes drift with time. Reading on a node, and taking that move out again by the
    # deltas, avoids the error of interpolating between two.
    later = replace(now.quote, tick=1, time=moment)
    moved = np.zeros(1)
    drift = grid.shift(moment) if grid else 0.0
    for name in (INDEX, *later.indices):
        later = later.bumped(drift, name)
        moved = moved + now[greek_name("delta", name)] * (
            later.index(name).spot - now.quote.index(name).spot
        )
    return (now.value_at(later) - now["value"] - moved) / moment
