"""The funds of many policies, as blends of a few.

A fund's variance, its dividends, its beta and the log of its unit price are all at most quadratic
in its shares. So the funds of one index, and of two in equal parts, give every other one exactly.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation, cushion, underlying
from markets.core.kernels import Array, kernel
from markets.core.quote import INDEX, Quote


class Funds:
    """few: the funds that stand for all. They are the policies' own, unless those are more.
    weights: each policy's on them, shape (policies, few).
    shares: by index, each policy's share of it, shape (policies or 1, 1).
    """

    def __init__(self, mixes: Sequence[Allocation]) -> None:
        places: dict[Allocation, int] = {}
        fund_of = np.array([places.setdefault(mix, len(places)) for mix in mixes], np.int64)
        held = defaultdict[str, Array](lambda: np.zeros(len(places)))
        for place, mix in enumerate(places):
            for name, share in mix or [(INDEX, 1.0)]:
                held[name][place] = share
        shares = {name: held[name][fund_of] for name in sorted(held)}
        rows = slice(1 if len(places) == 1 else None)
        self.shares = {name: each[rows, None] for name, each in shares.items()}

        pairs = list(combinations_with_replacement(shares, 2))
        self.few = tuple(places)
        if len(places) <= len(pairs):
            self.weights = np.eye(len(places))[fund_of]
        else:
            self.few = tuple(_half_and_half(*pair) for pair in pairs)
            self.weights = np.column_stack(
                [shares[a] * (4 * shares[b] if a != b else 2 * shares[a] - 1) for a, b in pairs]
            )

    def spots(self, quote: Quote) -> Array:
        """Each policy's unit price, shape (policies or 1, paths)."""
        if len(self.few) == 1:
            return underlying(quote, self.few[0]).spot[None]
        logs = np.log([underlying(quote, fund).spot for fund in self.few])
        if quote.shocks:  # A fund's cushion is not quadratic, so each policy takes its own.
            logs -= np.array([[cushion(quote, dict(fund))] for fund in self.few])
        spots: Array = np.exp(self.weights @ logs + cushion(quote, self.shares))
        return spots

    def deltas(self, quote: Quote, money: Array) -> dict[str, Array]:
        """The units of each index behind the money in each fund, of shape (policies, paths)."""
        return {name: money * each for name, each in self._units(quote).items()}

    def summed_deltas(self, quote: Quote, money: Array) -> dict[str, Array]:
        """The same, summed over the policies."""
        if quote.bumps or len(self.few) == 1:
            return {name: each.sum(axis=0) for name, each in self.deltas(quote, money).items()}
        shares = self.shares.items()
        return {name: share[:, 0] @ money / quote.index(name).spot for name, share in shares}

    def _units(self, quote: Quote) -> dict[str, Array]:
        held = dict(self.shares)
        for name, log_move in quote.bumps:  # No fund has traded since.
            if name in held:
                held[name] = held[name] * np.exp(log_move)
        whole = sum(held.values())
        return {name: share / whole / quote.index(name).spot for name, share in held.items()}

    def gamma(self, quote: Quote, money: Array) -> Array:
        """The gamma to the market's own index, from each fund's times its squared unit price."""
        gamma: Array = money * np.square(self.shares.get(INDEX, 0.0) / quote.spot)
        return gamma


class CreditedIndices(Funds):
    """The indices of credited accounts, which hold no fund. The first is the one that is grown.

    Their money is by index, along a first axis.
    """

    def __init__(self, indices: tuple[Allocation, ...], policies: int) -> None:
        super().__init__([()] * policies)
        self.few = indices
        self.weights = np.repeat(np.eye(1, len(indices)), policies, axis=0)

    def spots(self, quote: Quote) -> Array:
        """A unit's price before any credit is the index at the start."""
        first: Array = quote.spot * np.exp(-quote.log_return)
        return first[None]

    def deltas(self, quote: Quote, money: Array) -> dict[str, Array]:
        names = (index[0][0] if index else INDEX for index in self.few)
        return {n: each / quote.index(n).spot for n, each in zip(names, money, strict=True)}

    def summed_deltas(self, quote: Quote, money: Array) -> dict[str, Array]:
        return self.deltas(quote, money.sum(axis=1))


def correlations(dynamics: Dynamics, quote: Quote, indices: Sequence[Allocation]) -> Array:
    """Those of some indices, as the variances of their mixes show. Under Heston they are those of
    what is apart from the market's own index."""
    names = [index[0][0] if index else INDEX for index in indices]

    def variance(one: str, other: str) -> float:
        fund = dynamics.of_fund(_half_and_half(*sorted((one, other))))
        if law := fund.heston:
            return law.mix.apart
        return float(np.ravel(fund.volatility_at(quote))[0]) ** 2

    mixed = np.array([[variance(one, other) for one in names] for other in names])
    own = np.maximum(mixed.diagonal(), 1e-12)
    found: Array = (2 * mixed - (own + own[:, None]) / 2) / np.sqrt(np.outer(own, own))
    np.fill_diagonal(found, 1.0)
    return found


def _half_and_half(one: str, other: str) -> Allocation:
    if one != other:
        return (one, 0.5), (other, 0.5)
    return () if one == INDEX else ((one, 1.0),)


@kernel
def blended(tables: Array, weights: Array, out: Array) -> Array:
    """The weighted sum of some tables. It is put in `out`, unless it is one of them."""
    if np.count_nonzero(weights) == 1:
        only: Array = tables[np.argmax(weights)]
        return only
    total = out.ravel()
    total[:] = 0.0
    for at, weight in enumerate(weights):
        own = tables[at].ravel()
        for cell in range(total.size if weight else 0):
            total[cell] += weight * own[cell]
    return out
