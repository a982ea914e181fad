"""What the index earns for its risk, which mean-variance hedging needs to know in advance."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from markets.core.errors import require
from markets.core.kernels import Level
from markets.core.quote import Quote


class Tradeoff(ABC):
    """The mean-variance tradeoff of the discounted index X."""

    @abstractmethod
    def leverage(self, time: float) -> float:
        """E[dX/X] / E[(dX/X)²] over the next move, under the real measure."""

    def leverage_at(self, quote: Quote) -> Level:
        """`leverage` on each path, for a market in which it depends on the path's state."""
        return self.leverage(quote.time)

    @abstractmethod
    def weight(self, time: float, horizon: float) -> float:
        """The share of a squared shortfall at `time` that the best trading leaves at `horizon`."""


def leverage_of(excess: float, variance: float) -> float:
    """The excess return for each unit of variance; zero for an index that is the bank itself."""
    require(
        variance or not excess,
        "with a volatility of zero, a drift other than the rate is an arbitrage without limit",
    )
    return excess / variance if variance else 0.0


@dataclass(frozen=True)
class SteadyTradeoff(Tradeoff):
    """A constant excess return and variance, both yearly."""

    excess: float
    variance: float

    def leverage(self, time: float) -> float:
        return leverage_of(self.excess, self.variance)

    def weight(self, time: float, horizon: float) -> float:
        return math.exp(-self.excess * self.leverage(time) * (horizon - time))
