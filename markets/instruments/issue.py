"""One contract of an instrument that has a term."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Level, Mask
from markets.core.quote import Quote
from markets.core.sensitivities import Priced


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


@dataclass(frozen=True)
class Expired(Issue):
    """What is left of a contract that nothing has replaced."""

    expiry: float

    has_smile = False

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        return {wanted: 0.0}

    def notional(self, quote: Quote, price: Level) -> Level:
        return 0.0


class ByPath(Issue):
    """Contracts of one instrument, each of which is on offer on the paths that its mask marks.

    A history's windows start on different days, so a date is another tick in each of them.
    """

    def __init__(self, contracts: Sequence[Issue], masks: Sequence[Mask]) -> None:
        self._contracts = list(contracts)
        self._masks = list(masks)
        self.expiry = min(each.expiry for each in contracts)

    @property
    def has_smile(self) -> bool:
        return self._contracts[0].has_smile

    def _merged(self, figures: Sequence[Level]) -> Array:
        merged = np.empty(self._masks[0].size)
        for mask, figure in zip(self._masks, figures, strict=True):
            np.copyto(merged, figure, where=mask)
        return merged

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        found = [each.appraise(dynamics, quote, wanted) for each in self._contracts]
        shared = [name for name in found[0] if all(name in each for each in found)]
        return {name: self._merged([each[name] for each in found]) for name in shared}

    def cash(self, pricing: Dynamics, quote: Quote) -> Level:
        return self._merged([each.cash(pricing, quote) for each in self._contracts])

    def notional(self, quote: Quote, price: Level) -> Level:
        return self._contracts[0].notional(quote, price)

    def financed(self, last: Quote, quote: Quote) -> Level:
        return self._contracts[0].financed(last, quote)
