"""The simulation's clock, which counts whole ticks."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.errors import require, require_positive
from markets.core.kernels import Array

INSTANT = 1e-9
"""Times closer than this, in years, are the same time."""

MOST_TICKS = 1_000_000


@dataclass(frozen=True)
class Clock:
    """Ticks 0 to `ticks`, each 1 / `ticks_per_year` years after the one before.

    On a history a tick is a calendar day, and `quotes_per_year` says how often the market opens.
    """

    ticks_per_year: int
    ticks: int
    quotes_per_year: float | None = None

    def __post_init__(self) -> None:
        require_positive(ticks_per_year=self.ticks_per_year)
        require(
            self.ticks <= MOST_TICKS,
            f"term × ticks_per_year gives {self.ticks:,} ticks; the limit is {MOST_TICKS:,}",
        )

    @property
    def step(self) -> float:
        return 1 / self.ticks_per_year

    @property
    def times(self) -> Array:
        return np.arange(self.ticks + 1, dtype=np.float64) / self.ticks_per_year

    def time(self, tick: int) -> float:
        return tick / self.ticks_per_year

    def tick_at(self, time: float) -> int:
        """The tick nearest to a time in years."""
        return math.floor(time * self.ticks_per_year + 0.5)

    def rounded(self, time: float) -> float:
        return self.time(self.tick_at(time))

    def until(self, horizon: float) -> "Clock":
        return Clock(self.ticks_per_year, self.tick_at(horizon), self.quotes_per_year)
