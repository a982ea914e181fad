"""The market's move over one tick, taken apart into one kind of risk factor at a time."""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.funds import UNTRADED
from markets.core.kernels import Array
from markets.core.quote import INDEX, MORTALITY, Quote
from markets.core.yield_curve import FlatCurve
from markets.models.catastrophe import CATASTROPHES, FIRST_CATASTROPHE

INDICES = "indices"
"""The move of all indices at once, where there are several."""

_PARTS = {
    **dict.fromkeys(("rate", "rates"), "rho"),
    **dict.fromkeys((CATASTROPHES, FIRST_CATASTROPHE), "catastrophes"),
    UNTRADED: "basis",
    MORTALITY: "mortality",
}
"""The part of the profit that a factor's move belongs to. Any other factor is a volatility."""


def factors_by_part(quote: Quote) -> dict[str, list[str]]:
    parts = defaultdict(list)
    for name in quote.factors:
        parts[_PARTS.get(name, "vega")].append(name)
    return dict(parts)


def nudged(quote: Quote, part: str, size: float) -> Quote:
    """The same moment with `size` added to every factor of one part."""
    moved = {name: quote.factors[name] + size for name in factors_by_part(quote)[part]}
    curve = quote.curve + FlatCurve(size) if part == "rho" else quote.curve
    return quote.changed(factors={**quote.factors, **moved}, curve=curve)


@dataclass(frozen=True)
class Move:
    """old: the last tick's quote.
    still: the new tick, had nothing moved.
    alone: by part, the old tick with that part's factors alone at their new levels. It is `old`
        itself if they are known not to have moved.
    indices: the old tick with the indices alone at theirs.
    together: the old tick with everything at its new level.
    size: the largest log move of any index, on each path.
    """

    old: Quote
    still: Quote
    alone: dict[str, Quote]
    indices: Quote
    together: Quote
    size: Array

    @classmethod
    def between(cls, old: Quote, new: Quote, model: Dynamics | None) -> "Move":
        """In a true `model` the curve follows from the time and the factors. Without one, a curve
        that stands still keeps the rate of each term, so that rolling down it counts as carry."""
        still = new.changed(
            spot=old.spot,
            log_return=old.log_return,
            factors=old.factors,
            indices=old.indices,
            covariation=old.covariation,
            curve=new.curve if model else old.curve,
        )
        alone = {
            part: old.changed(factors={**old.factors, **{n: new.factors[n] for n in names}})
            for part, names in factors_by_part(old).items()
        }
        indices = old.changed(
            spot=new.spot,
            log_return=new.log_return,
            indices=new.indices,
            covariation=new.covariation,
        )
        together = indices.changed(factors=new.factors)
        if rates := alone.get("rho"):
            rates.curve = together.curve = model.curve(rates) if model else new.curve
            still.curve = model.curve(still) if model else old.curve
        if new.factors is old.factors and new.curve is old.curve and not model:
            alone = dict.fromkeys(alone, old)
        names = (INDEX, *old.indices)
        moves = [np.abs(new.index(name).log_return - old.index(name).log_return) for name in names]
        return cls(old, still, alone, indices, together, reduce(np.maximum, moves))
