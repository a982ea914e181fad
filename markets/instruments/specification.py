"""What an exchange specifies of a contract: its size, and the margin that it asks for."""

from dataclasses import dataclass

from markets.core.kernels import Level
from markets.core.quote import Quote
from markets.sources.series import Series


@dataclass(frozen=True)
class ContractSize:
    """One contract is on `multiplier` real units of an index, or on so much money.

    A history rescales each window to start at `spot`, so there it needs the real `prices`.
    """

    multiplier: float
    prices: Series | None = None
    spot: float = 1.0

    def units(self, opening: Quote) -> Level:
        """The instrument's own units in one contract, given a batch's first quote."""
        if self.prices is None or opening.date is None:
            return self.multiplier
        return self.multiplier * self.prices.values[self.prices.latest(opening.date)] / self.spot


@dataclass(frozen=True)
class InitialMargin:
    """A share of the notional or, if it is `per_contract` of some size, an amount of money.

    Each figure of a series holds from its date until the next.
    """

    rate: float | Series
    per_contract: ContractSize | None = None

    def per_unit(self, opening: Quote, quote: Quote, notional: Level) -> Level:
        """The money that is posted for one unit, long or short."""
        rate: Level
        if isinstance(self.rate, Series):
            assert quote.date is not None
            rate = self.rate.values[self.rate.latest(quote.date)]
        else:
            rate = self.rate
        return rate / self.per_contract.units(opening) if self.per_contract else rate * notional
