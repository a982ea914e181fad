"""A model of the index that the user writes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require
from markets.core.estimators import Estimator, stated
from markets.core.kernels import Array
from markets.core.market import Market
from markets.core.own import Own, answer, fresh
from markets.core.paths import PathBuilder
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.models.marked_to_market import MarkedToMarket


class MarketModel(Own, ABC):
    """Your own model of the index. Give `move` and `rate`, and pass it to a run as `market`.

    It gives paths and no values, so each hedger needs a basis. Every batch of paths starts from a
    fresh copy, so it may keep state on `self`.

    rate: what the bank earns, yearly and continuous, as is `dividend_yield`.
    implied_volatility: that of any options that hedgers trade.
    """

    rate: float
    spot: float = 1.0
    dividend_yield: float = 0.0
    implied_volatility: float | None = None

    @abstractmethod
    def move(self, spot: Array, time: float, step: float, random: np.random.Generator) -> Array:
        """The index `step` years later, given its level on each path `time` years from the start.

        Draw from `random` alone, so that a seed gives the same paths on any number of workers.
        """


@dataclass(frozen=True, eq=False)
class OwnMarket(Market):
    model: MarketModel
    spot: float
    rate: float
    dividend_yield: float

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        model = fresh(self.model)
        random = streams.stream("index").generator
        builder = PathBuilder(clock, self.spot, len(paths), self.dividend_yield, self.rate)
        yield (last := builder.first())
        for _ in range(clock.ticks):
            spot = answer(model, "move", last.spot.shape, last.spot, last.time, clock.step, random)
            require(spot.min() > 0, f"{type(model).__name__}.move must keep the index above zero")
            yield (last := builder.next(np.log(spot / last.spot)))

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        if volatility is None:
            raise InputError(
                f"{type(self.model).__name__} gives paths, and no model to value by: "
                "give basis.model or basis.volatility"
            )
        rate = self.rate if rate is None else rate
        return MarkedToMarket(self.spot, stated(volatility), rate, self.dividend_yield)
