"""Funds: constant mixes of the market's indices, on which policies are written."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from markets.core.kernels import Array, Level
from markets.core.quote import INDEX, Quote

Allocation: TypeAlias = tuple[tuple[str, float], ...]
"""Pairs of an index's name and its share of a fund. Empty stands for the market's own index."""

UNTRADED = "untraded"
"""The factor log(J / S), where policies are written on an untraded index J and S is traded."""


def underlying(quote: Quote, allocation: Allocation = ()) -> Quote:
    """The quote with a fund's unit price in place of the index. Both start at the same level.

    Keeping the mix constant earns half of the gap between the indices' mean variance and the
    fund's own, on top of their mean log return.
    """
    if (last := quote.last_fund) and last[0] == allocation:
        return last[1]
    gap = quote.factors.get(UNTRADED)
    if allocation and quote.covariation is not None:
        shares = dict(allocation)
        weights = np.array([shares.get(name, 0.0) for name in (INDEX, *quote.indices)])
        mixing = np.tensordot(np.diag(weights) - np.outer(weights, weights), quote.covariation, 2)
        mean = sum(share * quote.index(name).log_return for name, share in allocation)
        gap = mean + mixing / 2 - quote.log_return
    if gap is None:
        return quote
    fund = quote.changed(spot=quote.spot * np.exp(gap), log_return=quote.log_return + gap)
    quote.last_fund = allocation, fund
    return fund


def held_shares(quote: Quote, allocation: Allocation) -> Iterable[tuple[str, Level]]:
    """Each index's share of a fund: its `allocation`, unless a bump has moved the mix off that."""
    if not quote.bumps:
        return allocation
    money: dict[str, Level] = dict(allocation)
    for name, log_move in quote.bumps:
        if name in money:
            money[name] = money[name] * np.exp(log_move)
    total = sum(money.values())
    return [(name, each / total) for name, each in money.items()]


def covariation(before: Quote, after: Quote) -> Array:
    """The products of the indices' log returns between two quotes: (indices, indices, paths)."""
    names = (INDEX, *after.indices)
    moves = np.array(
        [after.index(name).log_return - before.index(name).log_return for name in names]
    )
    products: Array = moves[:, None] * moves
    return products


@dataclass(frozen=True)
class Mix:
    """A fund as the market's own index sees it. All figures are yearly.

    share: the fund's share in the own index.
    linked: the volatility of the rest of the fund that moves with the own index.
    apart: the variance of the rest that does not.
    dividend_yield, premium: those of the rest, each weighted by its share of the fund. The
        premium is the mean return above the bank's.
    """

    share: float
    linked: float
    apart: float
    dividend_yield: float
    premium: float

    def along(self, volatility: Level) -> Level:
        """The part of the fund's volatility that moves with the own index, given the index's."""
        return self.share * volatility + self.linked

    def volatility(self, volatility: Level) -> Level:
        """The fund's, given the own index's."""
        total: Level = np.sqrt(self.along(volatility) ** 2 + self.apart)
        return total
