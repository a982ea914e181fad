"""One hedger's account of options, of any strikes and expiries, at the market's prices."""

from dataclasses import dataclass, field, replace

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Integers, Mask, is_nothing
from markets.core.market import Market
from markets.core.quote import Quote
from markets.core.sensitivities import Sensitivities
from markets.instruments.basket import Basket, Options
from markets.instruments.instrument import Instrument, Mark
from markets.instruments.option import option_pricing
from markets.instruments.option_table import OptionTables

OPTIONS = "options"
_ROUNDING = 1e-9
"""A holding that differs by no more than this share from what is wanted is not traded."""
_NEAR_STRIKE, _NEAR_EXPIRY = 1e-3, 0.004
"""A series stands in for another within this share of its strike, and these years of its expiry."""


@dataclass(frozen=True, kw_only=True)
class OptionAccount(Instrument):
    """Its one unit is all the options that its `owner` holds."""

    owner: str
    name: str = OPTIONS
    tables: OptionTables = field(default_factory=OptionTables, compare=False, repr=False)

    is_option = True

    @property
    def key(self) -> str:
        return f"{self.name} of {self.owner}"

    def listing(self, market: Market, clock: Clock) -> "Dealer":
        return Dealer(option_pricing(market), clock, self.tables)


@dataclass(frozen=True)
class Deal:
    """Some trades in options. Arrays have shape (paths,), and amounts are not discounted.

    mark: the account's after them.
    notional: the amount on which their cost is charged.
    series: the number of series that were traded.
    """

    mark: Mark
    notional: Array
    series: Integers


class Dealer:
    """The marks of an account on one batch. It is empty until the first `deal`."""

    def __init__(self, pricing: Dynamics, clock: Clock, tables: OptionTables) -> None:
        self._pricing = pricing
        self._clock = clock
        self._tables = tables
        self._held: Basket
        self._last: Mark

    def __call__(self, quote: Quote) -> Mark:
        if not quote.tick:
            return self._hold(Options.none(quote.spot.size), quote, np.zeros(quote.spot.size))
        last = self._last
        paid = self._held.cash(self._pricing, quote)
        options = self._held.options
        mark = self._hold(options.only(options.expiry > quote.time + INSTANT), quote, last.gain)
        worth = (mark.price + paid) * quote.discount
        mark.gain = np.asarray(worth - last.price * last.quote.discount)
        mark.paid = None if is_nothing(paid) else paid
        if quote.tick == self._clock.ticks:  # If the book has ended, all that is left is sold.
            left = self._held.options
            mark.replaced = np.sum(np.abs(left.units) * left.notionals(quote), axis=0)
            mark.sold = mark.price
        return mark

    def _hold(self, options: Options, quote: Quote, gain: Array) -> Mark:
        self._held = Basket(options, self._clock, self._tables)
        priced = Sensitivities(self._held, self._pricing, quote)
        price = priced["value"] + np.zeros(quote.spot.size)
        self._last = Mark(quote, price, gain, 0.0, self._held, known=(priced,))
        return self._last

    def deal(self, wanted: Options, trading: Mask, adjusting: Mask) -> Deal | None:
        """Trade to the `wanted` options. A series is opened or closed on the paths that are
        `trading`, and otherwise changed only on those that are `adjusting`."""
        quote = self._last.quote
        held, units = self._held.options.beside(wanted)
        units = _standing_in(held, units)
        change = np.abs(units - held.units)
        traded = np.where((held.units == 0) | (units == 0), trading, adjusting)
        traded &= change > _ROUNDING * np.abs(units)
        if not traded.any():
            return None
        after = replace(held, units=np.where(traded, units, held.units))
        mark = self._hold(after.held(), quote, self._last.gain)
        notional = np.sum(traded * change * held.notionals(quote), axis=0)
        return Deal(mark, notional, traded.sum(axis=0))


def _standing_in(held: Options, wanted: Array) -> Array:
    """The wanted units, with those of each new series moved to a near one that would be sold.

    An extract states the same segments again, with their returns and their dates rounded.
    """
    has = held.units.any(axis=1)
    wants = wanted.any(axis=1)
    spare = np.flatnonzero(has & ~wants)
    new = np.flatnonzero(wants & ~has)
    if not (spare.size and new.size):
        return wanted
    from scipy.spatial import KDTree

    strikes = np.log(held.strikes) / _NEAR_STRIKE
    kinds = 2 * held.index, 2 * held.style
    terms = np.column_stack([*kinds, held.expiry / _NEAR_EXPIRY, strikes])
    gaps, nearest = KDTree(terms[spare]).query(terms[new], p=np.inf, distance_upper_bound=1.0)
    near = np.isfinite(gaps)
    moved = wanted.copy()
    np.add.at(moved, spare[nearest[near]], wanted[new[near]])
    moved[new[near]] = 0.0
    return moved
