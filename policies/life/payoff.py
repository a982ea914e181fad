"""A benefit that the user writes as a function of the index.

It is taken apart into a sum, units of the index and puts. It is then the one kind of contract,
and every model values it.
"""

from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array
from markets.core.own import Own, answer
from policies.life.contract import Amount

_REACH = 1000.0
"""The payoff is read from today's index over this to today's index times this."""
_LEVELS = 2**15
_NARROWEST = 1e-7
"""A corner or a jump is placed to within this share of the index."""
_TOLERANCE = 1e-4
_MOST_STRIKES = 500


class Payoff(Own, ABC):
    """Your own benefit. Give `term` and `pays`, and pass it among `policies`.

    Without `mortality` it is paid `quantity` times at its term. With it, `quantity` is a number of
    lives of `age`, each of whom is paid on "survival" to the term or at "death" before it.
    """

    term: float
    quantity: float = 1.0
    mortality: Any = None
    age: float | None = None
    paid_on: Literal["survival", "death"] = "survival"

    @abstractmethod
    def pays(self, spot: Array) -> Array:
        """The amount that the insurer pays, for each of these levels of the index on that day."""


def replicated(payoff: Payoff, today: float) -> list[Amount]:
    """Amounts whose sum is the payoff: straight between its corners, and beyond the last ones."""
    levels, values = _sampled(payoff, today)
    distance = np.log(levels / today)
    sizes = np.abs(values)
    size = sizes[np.abs(distance) < np.log(2)].max() or sizes.max() or 1.0
    corners = _corners(levels, values, _TOLERANCE * np.maximum(size, sizes) * (1 + distance**2))
    require(
        len(corners) <= _MOST_STRIKES + 2,
        f"{type(payoff).__name__}.pays has too many bends to be held as {_MOST_STRIKES} options",
    )
    strikes = levels[corners]
    heights = values[corners]
    slopes = np.diff(heights) / np.diff(strikes)
    fixed = heights[-2] - slopes[-1] * strikes[-2]
    line = Amount(1.0, fixed=float(fixed), fund_share=float(slopes[-1]), shortfall_share=0.0)
    puts = zip(strikes[1:-1].tolist(), np.diff(slopes).tolist(), strict=True)
    return [line, *(Amount(1.0, k, fund_share=0.0, shortfall_share=held) for k, held in puts)]


def _sampled(payoff: Payoff, today: float) -> tuple[Array, Array]:
    """Levels of the index, which crowd where the payoff has a corner or a jump, and its values."""
    levels = today * np.geomspace(1 / _REACH, _REACH, _LEVELS)
    while True:
        values = answer(payoff, "pays", levels.shape, levels)
        middles = (levels[1:] + levels[:-1]) / 2
        left = values[:-1]
        right = values[1:]
        gaps = np.abs(answer(payoff, "pays", middles.shape, middles) - (left + right) / 2)
        bent = gaps > 1e-3 * np.abs(right - left) + 1e-12 * np.maximum(abs(left), abs(right))
        bent &= np.diff(levels) > _NARROWEST * middles
        if not bent.any() or levels.size > 8 * _LEVELS:
            return levels, values
        levels = np.sort(np.concatenate([levels, middles[bent]]))


def _corners(levels: Array, values: Array, allowed: Array) -> list[int]:
    """The points between which straight lines stay near enough (Douglas and Peucker, 1973)."""
    corners = [0, levels.size - 1]
    spans = [(0, levels.size - 1)]
    while spans and len(corners) <= _MOST_STRIKES + 2:
        first, last = spans.pop()
        within = slice(first, last + 1)
        ends = [first, last]
        gaps = np.abs(values[within] - np.interp(levels[within], levels[ends], values[ends]))
        if (gaps > allowed[within]).any():
            corners.append(worst := first + int(gaps.argmax()))
            spans += [(first, worst), (worst, last)]
    return sorted(corners)
