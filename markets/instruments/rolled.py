"""Instruments with a term. One contract is on offer at a time, until a new one replaces it."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require, require_positive
from markets.core.kernels import Array, Level, Mask, at, is_nothing, kernel, widen
from markets.core.market import Market
from markets.core.quote import Quote
from markets.core.sensitivities import Sensitivities
from markets.instruments.expiries import Cycle, expiry_times
from markets.instruments.instrument import Instrument, Listing, Mark
from markets.instruments.issue import ByPath, Expired, Issue
from markets.models.marked_to_market import MarkedToMarket, Reading


@dataclass(frozen=True, kw_only=True)
class Rolled(Instrument):
    """Each contract has `term` years when it is issued, and is replaced every `roll` years, or
    else when it expires.

    expiries: the exchange's cycle, of which a contract takes the date that is nearest to its term.
    renewed: false for a single contract, which nothing replaces.
    """

    term: float
    roll: float | None = None
    expiries: Cycle | None = None
    renewed: bool = True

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
        kind = _OnExchange if self.expiries else _Rolling
        return kind(self, self.pricing(market), clock)


class _Rolling:
    """The marks of the contract that is on offer, which is the same on every path."""

    def __init__(self, instrument: Rolled, pricing: Dynamics, clock: Clock) -> None:
        self._instrument = instrument
        self._pricing = pricing
        self._clock = clock
        self._contract: Issue
        self._last: tuple[Quote, Level]
        self._until = 0

    def __call__(self, quote: Quote) -> Mark:
        if not quote.tick:
            self._open(quote)
            mark = self._marked(quote)
            mark.gain = np.zeros(quote.spot.size)
            self._last = quote, mark.price
            return mark
        contract = self._contract
        paid = contract.cash(self._pricing.seeing(quote), quote)
        old = self._marked(quote)
        pays = not is_nothing(paid)
        worth = old.price + paid if pays else old.price
        (last, cost) = self._last
        gain = np.empty(quote.spot.size)
        _gain(worth, quote.discount, cost, contract.financed(last, quote), gain)
        mark = self._roll(quote, old) if quote.tick == self._until else old
        mark.gain = gain
        mark.paid = paid if pays else None
        mark.sold = old.price
        self._last = quote, mark.price
        return mark

    def _open(self, quote: Quote) -> None:
        """Put a new contract on offer."""
        instrument = self._instrument
        clock = self._clock
        self._until = min(clock.tick_at(instrument.expiry(quote, clock)), self._next_roll(quote))
        until = min(self._until, clock.ticks)
        self._contract = instrument.issue(self._pricing.seeing(quote), quote, clock, until)

    def _next_roll(self, quote: Quote) -> int:
        """The tick at which the calendar of rolls ends a contract that is issued now."""
        clock = self._clock
        if (roll := self._instrument.roll) is None:
            return clock.ticks + 1
        rolls = math.floor((quote.time + clock.step / 2) / roll) + 1
        return max(clock.tick_at(rolls * roll), quote.tick + 1)

    def _roll(self, quote: Quote, old: Mark) -> Mark:
        """End the old contract, and give the mark of what follows it."""
        expired = quote.time > self._contract.expiry - INSTANT
        if quote.tick == self._clock.ticks:
            old.replaced = 0.0 if expired else None
            return old
        if self._instrument.renewed:
            self._open(quote)
        else:
            self._contract = Expired(self._contract.expiry)
        mark = self._marked(quote)
        mark.replaced = 0.0 if expired else old.notional
        return mark

    def _marked(self, quote: Quote) -> Mark:
        contract = self._contract
        priced = Sensitivities(contract, self._pricing, quote)
        price = priced["value"]
        notional = contract.notional(quote, price)
        expired = type(contract) is Expired
        return Mark(quote, price, quote.gain, notional, contract, known=(priced,), expired=expired)


class _OnExchange(_Rolling):
    """The marks of contracts that expire on an exchange's dates, which may differ by path."""

    def _open(self, quote: Quote) -> None:
        paths = quote.spot.size
        self._expiries = np.zeros(paths)
        self._untils = np.zeros(paths, np.int64)
        self._offers: list[tuple[Issue, Mask]] = []
        self._renew(quote, np.ones(paths, bool))

    def _renew(self, quote: Quote, due: Mask) -> Mask:
        """Put new contracts on offer on the paths that are `due`. Returns where they differ."""
        instrument = self._instrument
        clock = self._clock
        assert instrument.expiries
        expiries = self._expiries.copy()
        expiries[due] = expiry_times(instrument.expiries, instrument.term, quote, clock, due)
        ticks = np.rint(expiries[due] * clock.ticks_per_year)
        self._untils[due] = np.minimum(ticks, self._next_roll(quote))
        self._until = int(self._untils.min())
        if instrument.rolls_alike:  # A future with the same expiry is the same contract.
            due = due & (expiries != self._expiries)
        self._expiries = expiries
        offers = [(each, left) for each, paths in self._offers if (left := paths & ~due).any()]
        for expiry in np.unique(expiries[due]).tolist():
            terms = replace(instrument, term=expiry - quote.time, roll=None)
            until = min(clock.tick_at(expiry), self._next_roll(quote), clock.ticks)
            contract = terms.issue(self._pricing.seeing(quote), quote, clock, until)
            offers.append((contract, due & (expiries == expiry)))
        self._offers = offers
        contracts, masks = zip(*offers, strict=True)
        self._contract = ByPath(contracts, masks) if len(offers) > 1 else contracts[0]
        return due

    def _roll(self, quote: Quote, old: Mark) -> Mark:
        expired = self._expiries < quote.time + INSTANT
        mark = old
        ended = expired
        if quote.tick < self._clock.ticks:
            ended = self._renew(quote, self._untils == quote.tick)
            mark = self._marked(quote)
        if ended.any():
            mark.replaced = np.where(ended & ~expired, old.notional, 0.0)
            mark.rolled = None if ended.all() else ended
        return mark


@kernel
def _gain(worth: Level, discount: Level, cost: Level, financed: Level, gain: Array) -> None:
    widen()
    for path in range(gain.size):
        gain[path] = at(worth, path) * at(discount, path) - at(cost, path) * at(financed, path)
