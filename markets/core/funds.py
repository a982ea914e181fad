"""Funds: constant mixes of the market's indices, on which policies are written."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from markets.core.kernels import Array, Level, exp, kernel, widen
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
        gap = mean + mixing / 2 + cushion(quote, shares) - quote.log_return
    if gap is None:
        return quote
    fund = quote.changed(spot=quote.spot * np.exp(gap), log_return=quote.log_return + gap)
    quote.last_fund = allocation, fund
    return fund


def cushion(quote: Quote, shares: Mapping[str, Level]) -> Level:
    """How far the log return of a fund with these shares of the indices lies above the mean of
    theirs, over the quote's `shocks`."""
    if not quote.shocks:
        return 0.0
    moves = [(shares.get(name, 0.0), log_move) for name, log_move in quote.shocks]
    gain = sum(share * np.expm1(log_move) for share, log_move in moves)
    above: Level = np.log1p(gain) - sum(share * log_move for share, log_move in moves)
    return above


class Mixes:
    """Several funds side by side."""

    def __init__(self, allocations: Sequence[Allocation]) -> None:
        self._stated = [dict(mix or [(INDEX, 1.0)]) for mix in allocations]
        self._shares: Array | None = None
        self._last: tuple[Quote, Quote] | None = None

    def shares(self, quote: Quote) -> Array:
        """Each fund's share in each of the market's indices, its own first."""
        if self._shares is None:
            names = INDEX, *quote.indices
            rows = [[mix.get(name, 0.0) for name in names] for mix in self._stated]
            self._shares = np.array(rows)
        return self._shares

    def underlying(self, quote: Quote) -> Quote:
        """As `underlying`, but its `spot` and its `log_return` have a row for each fund."""
        if (last := self._last) and last[0] is quote:
            return last[1]
        assert quote.covariation is not None, "Funds differ only where there are several indices."
        shares = self.shares(quote)
        names = (INDEX, *quote.indices)
        pairs = shares[:, :, None] * (np.eye(len(names)) - shares[:, None]) / 2
        mixing = np.tensordot(pairs, quote.covariation, 2)
        logs = shares @ np.array([quote.index(name).log_return for name in names])
        if quote.shocks:
            logs += cushion(quote, dict(zip(names, shares.T[:, :, None], strict=True)))
        _grow(logs, mixing, quote.spot * np.exp(-quote.log_return), spots := np.empty(logs.shape))
        self._last = last = quote, quote.changed(spot=spots, log_return=logs)
        return last[1]


@kernel
def _grow(logs: Array, mixing: Array, first: Array, spots: Array) -> None:
    """Add what mixing earns, on each path or on all, to the log returns, and find the prices."""
    widen()
    for fund in range(len(logs)):
        own = logs[fund]
        prices = spots[fund]
        if mixing.shape[1] == 1:
            own += mixing[fund, 0]
        else:
            own += mixing[fund]
        for path in range(own.size):
            prices[path] = first[path] * exp(own[path])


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
