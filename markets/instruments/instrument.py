"""The extension point for what can be traded, and the indices themselves as instruments."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Level
from markets.core.market import Market
from markets.core.quote import INDEX, Quote
from markets.core.sensitivities import Holding, Priced, Sensitivities


@dataclass(slots=True)
class Mark:
    """One unit of an instrument at one tick, on every path of a batch.

    price: the market's, not discounted.
    gain: the discounted gain since the last tick, with all that it paid out.
    notional: the amount on which a trade's cost is charged.
    contract: what is on offer now, for a hedger to work out its Greeks.
    replaced: where the last contract ended at this tick, the notional on which closing it is
        charged, which is zero if it has expired.
    """

    quote: Quote
    price: Level
    gain: Array
    notional: Level
    contract: Priced | None = None
    replaced: Level | None = None
    known: tuple[Sensitivities, ...] = ()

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
    """`cost` is the share of the notional that a trade costs; None leaves it to each hedger."""

    name: str
    cost: float | None = None

    is_option: ClassVar[bool] = False
    """Where several instruments would do equally well, a hedger takes options last."""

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

    def listing(self, market: Market, clock: Clock) -> Listing:
        return self.mark

    @cached_property
    def _holding(self) -> Holding:
        return Holding(self.name)

    def mark(self, quote: Quote) -> Mark:
        index = quote.index(self.name)
        return Mark(quote, index.spot, index.gain, index.spot, self._holding)
