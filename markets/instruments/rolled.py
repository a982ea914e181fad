"""Instruments with a term. One contract is on offer at a time, until a new one replaces it."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require, require_positive
from markets.core.kernels import Array, Level, at, is_nothing, kernel, widen
from markets.core.market import Market
from markets.core.quote import Quote
from markets.core.sensitivities import Priced, Sensitivities
from markets.instruments.instrument import Instrument, Listing, Mark
from markets.models.marked_to_market import MarkedToMarket, Reading


class Issue(Priced):
    """One contract of an instrument. Its "value" is that of what it pays after the quote's tick.

    The explained profit may ask for the last tick's value after this tick's `cash`.
    """

    expiry: float
    """In years from the start."""

    def cash(self, pricing: Dynamics, quote: Quote) -> Level:
        """What it pays at this tick, not discounted. It is called first at every later tick."""
        return 0.0

    def notional(self, quote: Quote, price: Level) -> Level:
        """The amount on which a trade's cost is charged."""
        return 1.0

    def financed(self, last: Quote, quote: Quote) -> Level:
        """The discount factor of the last tick's price in a gain: that of the day it was paid."""
        return last.discount


@dataclass(frozen=True, kw_only=True)
class Rolled(Instrument):
    """Each contract has `term` years when it is issued, and is replaced every `roll` years, or
    else when it expires."""

    term: float
    roll: float | None = None

    def __post_init__(self) -> None:
        require_positive(term=self.term)
        require(
            self.roll is None or self.roll <= self.term + INSTANT,
            f"it expires after {self.term:g} years, before it would be rolled: shorten roll",
        )

    @abstractmethod
    def issue(self, pricing: Dynamics, quote: Quote, clock: Clock, until: int) -> Issue:
        """The contract that is issued now, and is on offer until the tick `until`."""

    def expiry(self, quote: Quote, clock: Clock) -> float:
        """That of a contract issued now. Within the run it falls on a tick."""
        due = quote.time + self.term
        return clock.rounded(due) if 0 < clock.tick_at(due) <= clock.ticks else due

    def pricing(self, market: Market) -> Dynamics:
        """What the market prices it by. Unless it is an option, the day's curve is enough."""
        return MarkedToMarket(market.spot, 0.0, Reading("rate", 0.0, 0.0), market.dividend_yield)

    def listing(self, market: Market, clock: Clock) -> Listing:
        require(
            not clock.ticks or min(self.roll or self.term, self.term) > clock.step - INSTANT,
            "its term or its roll is shorter than a tick: raise ticks_per_year",
        )
        return _Rolling(self, self.pricing(market), clock)


class _Rolling:
    def __init__(self, instrument: Rolled, pricing: Dynamics, clock: Clock) -> None:
        self._instrument = instrument
        self._pricing = pricing
        self._clock = clock
        self._contract: Issue
        self._last: tuple[Quote, Level]
        self._until = 0

    def __call__(self, quote: Quote) -> Mark:
        if not quote.tick:
            mark = self._issued(quote, np.zeros(quote.spot.size))
            self._last = quote, mark.price
            return mark
        contract = self._contract
        paid = contract.cash(self._pricing.seeing(quote), quote)
        mark = self._marked(quote)
        worth = mark.price if is_nothing(paid) else mark.price + paid
        (last, cost) = self._last
        mark.gain = np.empty(quote.spot.size)
        _gain(worth, quote.discount, cost, contract.financed(last, quote), mark.gain)
        expired = quote.time > contract.expiry - INSTANT
        if quote.tick == self._until < self._clock.ticks:
            closed = mark.notional
            mark = self._issued(quote, mark.gain)
            mark.replaced = 0.0 if expired else closed
        elif expired:
            mark.replaced = 0.0
        self._last = quote, mark.price
        return mark

    def _issued(self, quote: Quote, gain: Array) -> Mark:
        instrument = self._instrument
        clock = self._clock
        self._until = clock.tick_at(instrument.expiry(quote, clock))
        if instrument.roll is not None:
            rolls = math.floor((quote.time + clock.step / 2) / instrument.roll) + 1
            self._until = min(
                max(clock.tick_at(rolls * instrument.roll), quote.tick + 1), self._until
            )
        until = min(self._until, clock.ticks)
        self._contract = instrument.issue(self._pricing.seeing(quote), quote, clock, until)
        mark = self._marked(quote)
        mark.gain = gain
        return mark

    def _marked(self, quote: Quote) -> Mark:
        contract = self._contract
        priced = Sensitivities(contract, self._pricing, quote)
        price = priced["value"]
        notional = contract.notional(quote, price)
        return Mark(quote, price, quote.gain, notional, contract, known=(priced,))


@kernel
def _gain(worth: Level, discount: Level, cost: Level, financed: Level, gain: Array) -> None:
    widen()
    for path in range(gain.size):
        gain[path] = at(worth, path) * at(discount, path) - at(cost, path) * at(financed, path)
