"""Reserves in units of the traded indices, and their sum over a book's liabilities."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from markets.core.funds import Allocation, held_shares, underlying
from markets.core.kernels import Array, Integers, Level
from markets.core.quote import INDEX, Quote
from policies.liability import Decomposition, Experience, Reserves
from policies.life.lives import Lives
from policies.life.schedule import Schedule
from policies.unbuilt_lives import built


class BookReserves:
    """The reserves of each liability under one model. Each takes the market's own quote."""

    def __init__(self, parts: Sequence[Reserves]) -> None:
        self.parts = parts

    @cached_property
    def alongside(self) -> tuple[str, ...]:
        """The further Greeks that come with the figures of every liability."""
        names = self.parts[0].alongside
        return tuple(name for name in names if all(name in part.alongside for part in self.parts))

    def evaluate(self, quote: Quote, experiences: Sequence[Experience]) -> Decomposition:
        parts = self.parts
        total = parts[0].evaluate(quote, built(experiences[0]), self.alongside)
        for place in range(1, len(parts)):
            parts[place].add(quote, built(experiences[place]), total)
        return total

    def value(self, quote: Quote, experiences: Sequence[Experience]) -> Array:
        """The reserve alone."""
        total = np.zeros(quote.spot.size)
        for reserves, experience in zip(self.parts, experiences, strict=True):
            total += reserves.value(quote, built(experience))
        return total

    def greeks(
        self, quote: Quote, experiences: Sequence[Experience], wanted: str
    ) -> dict[str, Level]:
        """The Greeks that every liability gives without a bump, in the money of the day."""
        pairs = zip(self.parts, map(built, experiences), strict=True)
        return summed((reserves.greeks(quote, each, wanted) for reserves, each in pairs), wanted)


def summed(greeks: Iterable[dict[str, Array]], wanted: str) -> dict[str, Any]:
    """The sums of those that all parts have. Nothing, unless the `wanted` one is among them."""
    total: dict[str, Array] = {}
    for own in greeks:
        if wanted not in own:
            return {}
        total = {name: total[name] + own[name] for name in total if name in own} or {**own}
    return total


class OnFund(Reserves):
    """Reserves that take the quote of a fund, or of an untraded index, in place of the market's."""

    def __init__(self, inner: Reserves, mix: Allocation = ()) -> None:
        self.inner = inner
        self._mix = mix
        self.alongside = () if mix else inner.alongside

    def evaluate(self, quote: Quote, experience: Any, greeks: Sequence[str] = ()) -> Decomposition:
        if underlying(quote, self._mix) is quote:
            return self.inner.evaluate(quote, experience, greeks)
        return super().evaluate(quote, experience, greeks)

    def add(self, quote: Quote, experience: Any, total: Decomposition) -> None:
        if (fund := underlying(quote, self._mix)) is quote:
            self.inner.add(quote, experience, total)
            return
        own = self.inner.evaluate(fund, experience, tuple(total.greeks))
        add_fund(total, own, quote, fund, self._mix)
        for name, greek in own.greeks.items():
            total.greeks[name] += greek

    def greeks(self, quote: Quote, experience: Any, wanted: str) -> dict[str, Array]:
        if (fund := underlying(quote, self._mix)) is quote:
            return self.inner.greeks(quote, experience, wanted)
        if wanted == "vega" or quote.bumps:  # A fund's volatility is not the index's.
            return {}
        greek = self.inner.greeks(fund, experience, wanted).get(wanted)
        if greek is not None and wanted == "gamma":
            share = dict(self._mix).get(INDEX, 0.0) if self._mix else 1.0
            greek = greek * (share * fund.spot / quote.spot) ** 2
        return {} if greek is None else {wanted: greek}


class Share(NamedTuple):
    """Some of a pool's points, with their own schedule and reserves."""

    points: Integers
    schedule: Schedule
    reserves: Reserves


class SplitPool(Reserves[Lives]):
    """A pool whose points are valued in several ways."""

    def __init__(self, shares: Sequence[Share]) -> None:
        self._shares = shares
        self._latest: tuple[Quote, Lives, list[Lives]] | None = None

    def _split(self, quote: Quote, lives: Lives) -> Iterator[tuple[Reserves, Lives]]:
        """The same lives are split once, so that their reserves know them again."""
        latest = self._latest
        if not (latest and latest[0] is quote and latest[1] is lives):
            split = [lives.among(share.points, share.schedule) for share in self._shares]
            self._latest = latest = quote, lives, split
        return zip((share.reserves for share in self._shares), latest[2], strict=True)

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        for reserves, some in self._split(quote, lives):
            reserves.add(quote, some, total)

    def value(self, quote: Quote, lives: Lives) -> Array:
        total = np.zeros(quote.spot.size)
        for points, schedule, reserves in self._shares:
            total += reserves.value(quote, lives.among(points, schedule))
        return total

    def greeks(self, quote: Quote, lives: Lives, wanted: str) -> dict[str, Array]:
        parts = self._split(quote, lives)
        return summed((reserves.greeks(quote, some, wanted) for reserves, some in parts), wanted)


def add_fund(
    total: Decomposition, own: Decomposition, quote: Quote, fund: Quote, mix: Allocation
) -> None:
    """Add figures that are in units of a fund to a total that is in units of the indices."""
    total.reserve += own.reserve
    total.surprise += own.surprise
    total.ratio += own.ratio * fund.spot / quote.spot
    for name, share in held_shares(quote, mix) if mix else [(INDEX, 1.0)]:
        total.delta_of(name)[:] += share * own.delta * fund.spot / quote.index(name).spot
