"""An instrument on the index that the user writes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError
from markets.core.kernels import Array, Level
from markets.core.market import Market
from markets.core.own import Own, answer
from markets.core.quote import Quote
from markets.instruments.issue import Issue
from markets.instruments.rolled import Rolled

_BUMP = 1e-4


class Derivative(Own, ABC):
    """Your own instrument. Give `term`, `pays` and `price`, and pass it among `instruments`.

    `term`, `roll` and `cost` are as in a scenario. A trade's cost is charged on the index's level.
    Both methods are called for many states, in no order, and must keep none.
    """

    term: float
    roll: str | int | None = None
    cost: float | None = None

    @abstractmethod
    def pays(self, spot: Array, start: Array) -> Array:
        """What one unit pays at its term, given the index then and on the day of its issue."""

    @abstractmethod
    def price(
        self, spot: Array, start: Array, left: float, rate: Level, volatility: Level
    ) -> Array:
        """Its price with `left` years to run, given the zero rate and the volatility until then.

        Its Greeks are found by moving these arguments.
        """


@dataclass(frozen=True, kw_only=True)
class OwnInstrument(Rolled):
    derivative: Derivative

    is_option = True

    def pricing(self, market: Market) -> Dynamics:
        if (pricing := market.option_pricing) is None:
            raise InputError(
                "these paths come from no model that has a volatility to price by: give "
                "market.implied_volatility"
            )
        return pricing

    def issue(self, pricing: Dynamics, quote: Quote, clock: Clock, until: int) -> Issue:
        return _Issue(self.derivative, self.expiry(quote, clock), quote.spot)


@dataclass(frozen=True, eq=False)
class _Issue(Issue):
    terms: Derivative
    expiry: float
    start: Array

    def notional(self, quote: Quote, price: Level) -> Level:
        return quote.spot

    def cash(self, pricing: Dynamics, quote: Quote) -> Level:
        if quote.time < self.expiry - INSTANT:
            return 0.0
        return answer(self.terms, "pays", quote.spot.shape, quote.spot, self.start)

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        if (left := self.expiry - quote.time) < INSTANT:
            return {"value": 0.0, wanted: 0.0}
        model = dynamics.traded_index.of_fund(())
        spot = quote.spot
        volatility = (
            model.lognormal(quote, left).volatility
            if model.has_formulas
            else model.volatility_at(quote)
        )
        others = self.start, left, model.curve(quote).zero_rate(left), volatility

        def price(level: Array) -> Array:
            return answer(self.terms, "price", np.shape(spot), level, *others)

        if wanted != "delta":
            return {"value": price(spot)}
        step = _BUMP * spot
        return {"delta": np.asarray((price(spot + step) - price(spot - step)) / (2 * step))}
