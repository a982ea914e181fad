"""The extension point for what can be traded, and the indices themselves as instruments."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Level, Mask
from markets.core.market import Market
from markets.core.quote import INDEX, Quote
from markets.core.sensitivities import Holding, Priced, Sensitivities
from markets.instruments.specification import ContractSize, InitialMargin


@dataclass(slots=True)
class Mark:
    """One unit of an instrument at one tick, on every path of a batch.

    price: the market's, not discounted.
    gain: the discounted gain since the last tick, with all that it paid out.
    notional: the amount on which a trade's cost is charged.
    contract: what is on offer now, for a hedger to work out its Greeks.
    replaced: where the last contract ended at this tick, the notional on which closing it is
        charged, which is zero if it has expired.
    rolled: the paths on which it ended, unless that is all of them.
    sold: the price at which it was closed.
    paid: what it has paid out at this tick, not discounted; None if nothing.
    expired: whether its only contract has expired, so that it can be held no longer.
    """

    quote: Quote
    price: Level
    gain: Array
    notional: Level
    contract: Priced | None = None
    replaced: Level | None = None
    known: tuple[Sensitivities, ...] = ()
    rolled: Mask | None = None
    sold: Level = 0.0
    paid: Level | None = None
    expired: bool = False

    def sensitivities(self, dynamics: Dynamics) -> Sensitivities:
        """Its Greeks under a model, worked out once for all hedgers who share that model."""
        for each in self.known:
            if each.dynamics is dynamics or each.dynamics == dynamics:
                return each
        if self.contract is None:
            raise TypeError("this instrument gives a price, but no Greeks")
        self.known += (Sensitivities(self.contract, dynamics, self.quote),)
        return self.known[-1]


Listing: TypeAlias = Callable[[Quote], Mark]
"""An instrument on one batch of paths. It is called once at every tick, in order."""


@dataclass(frozen=True, kw_only=True)
class Instrument(ABC):
    """cost: the share of the notional that a trade costs; None leaves it to each hedger.
    size: that of one contract, if it is traded in whole ones.
    """

    name: str
    cost: float | None = None
    size: ContractSize | None = None
    initial_margin: InitialMargin | None = None

    is_margined: ClassVar[bool] = False
    """Whether its gains are settled in cash at every tick. Any other is paid for when bought."""
    rolls_alike: ClassVar[bool] = False
    """Whether a unit of a new contract has much the same risk as one of the old."""
    is_option: ClassVar[bool] = False
    """Where several instruments would do equally well, a hedger takes options last."""

    @property
    def key(self) -> str:
        """What the market lists it under. Hedgers who hold the same key share its marks."""
        return self.name

    @abstractmethod
    def listing(self, market: Market, clock: Clock) -> Listing:
        """Its marks on a new batch. This is the place to refuse a market that cannot price it."""

    def with_mortality(self, change: Callable[[Any], Any]) -> "Instrument":
        """The same instrument if any lives that it is written on die by a changed law."""
        return self


@dataclass(frozen=True, kw_only=True)
class IndexUnits(Instrument):
    """Units of the index of this name. They earn its dividends, and a short holding pays them."""

    name: str = INDEX

    is_margined = True

    def listing(self, market: Market, clock: Clock) -> Listing:
        return self.mark

    @cached_property
    def _holding(self) -> Holding:
        return Holding(self.name)

    def mark(self, quote: Quote) -> Mark:
        index = quote.index(self.name)
        return Mark(quote, index.spot, index.gain, index.spot, self._holding)
