"""The ledger's cash book: the money that a hedge takes and gives, apart from its value.

    cash = variation_margin + premiums + payoffs − trading_costs
    need = initial_margin − cash

Amounts are discounted to time 0 and run from the start, so cash earns the bank's rate. The trading
costs include the funding. The book's own premiums and benefits are no part of it.
"""

from collections.abc import Sequence

import numpy as np

from agents.account import Account
from agents.desk import Desk
from agents.execution import Order
from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from markets.sources.calendar import DAYS_PER_YEAR


def has_own_cash(desks: Sequence[Desk]) -> bool:
    """Whether any hedge's need of cash differs from its trading costs less its gains."""
    return any(asks_for_cash(desk) or not all(desk.margined) for desk in desks)


def asks_for_cash(desk: Desk) -> bool:
    """Whether its need of cash is wanted on every path, and not only on the recorded ones."""
    margins = any(each.initial_margin for each in desk.instruments)
    return margins or desk.hedger.funding_spread is not None


class CashBook:
    """One hedger's. Arrays have shape (paths,), and money that comes in is positive.

    premiums: for options, bonds and all else that is bought and sold, and `payoffs` what they pay.
    funding: the spread on what was borrowed.
    initial_margin: what is posted now.
    peak_need: the highest need so far, in the money of its day.
    """

    def __init__(self, desk: Desk, account: Account) -> None:
        self._desk = desk
        self._account = account
        self._bought = [place for place, margined in enumerate(desk.margined) if not margined]
        paths = account.gains.size
        self.premiums, self.payoffs, self.funding = np.zeros((3, paths))
        self.initial_margin, self.peak_need, self._need = np.zeros((3, paths))
        self._opening: Quote
        self._quote: Quote

    @property
    def variation_margin(self) -> Array:
        """The gains on all that is margined."""
        account = self._account
        return account.gains - sum(account.gains_on[account.names[at]] for at in self._bought)

    @property
    def cash(self) -> Array:
        return self.variation_margin + self.premiums + self.payoffs - self._account.trading_costs

    def begin(self, quote: Quote) -> None:
        """Start a tick that has been marked: pay for the last one's loan, and collect payoffs."""
        if not quote.tick:
            self._opening = quote
        elif spread := self._desk.hedger.funding_spread:
            interest = self._need.clip(0.0) * np.expm1(spread * _years(self._quote, quote))
            self.funding -= interest
            self._account.trading_costs += interest
        self._quote = quote
        for place in self._bought:
            if place < len(self._account.marks):
                self.collect(place)

    def collect(self, place: int) -> None:
        """Take what the instrument at a place pays out at this tick."""
        if (paid := self._account.marks[place].paid) is not None:
            self.payoffs += self._account.positions[place] * paid * self._quote.discount

    def pay_for(self, order: Order) -> None:
        """Settle an order that is about to be filled."""
        for place in self._bought:
            mark = self._account.marks[place]
            held = self._account.positions[place]
            wanted = order.positions[place]
            if order.where is not None:
                wanted = np.where(order.where, wanted, held)
            received = (held - wanted) * mark.price
            if mark.replaced is not None:  # The old contract is sold, and the new one bought whole.
                received += held * (mark.sold - mark.price)
            self.pay(-received)

    def pay(self, premium: Level) -> None:
        """Pay for what is bought now. The amount is not discounted."""
        self.premiums -= premium * self._quote.discount

    def close(self) -> None:
        """End the tick, and post the margin on what is now held."""
        quote = self._quote
        account = self._account
        posted = np.zeros_like(self._need)
        for each, held, mark in zip(
            self._desk.instruments, account.positions, account.marks, strict=False
        ):
            if margin := each.initial_margin:
                posted += np.abs(held * margin.per_unit(self._opening, quote, mark.notional))
        self.initial_margin = posted * quote.discount
        self._need = self.initial_margin - self.cash
        np.maximum(self.peak_need, self._need / quote.discount, out=self.peak_need)

    def columns(self) -> dict[str, Level]:
        """The closed tick's figures, by their columns' names."""
        return {
            "cash": self.cash,
            "cash_variation_margin": self.variation_margin,
            "cash_premiums": self.premiums,
            "cash_payoffs": self.payoffs,
            "cash_funding": self.funding,
            "initial_margin": self.initial_margin,
        }


def _years(last: Quote, quote: Quote) -> Level:
    """The time for which interest runs between two ticks."""
    if quote.date is None or last.date is None:
        return quote.time - last.time
    return (quote.date - last.date) / DAYS_PER_YEAR
