"""The reserves of a whole book: the sum of its liabilities', in units of the traded indices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from markets.core.funds import UNTRADED, Allocation, held_shares, underlying
from markets.core.kernels import Level
from markets.core.quote import INDEX, Quote
from policies.liability import Decomposition, Experience, Reserves


@dataclass(frozen=True, eq=False)
class BookReserves:
    """The reserves of each liability under one model.

    `allocations` has each one's mix of indices, and is empty if all are on the market's own.
    """

    parts: tuple[Reserves, ...]
    allocations: tuple[Allocation, ...] = ()

    @cached_property
    def alongside(self) -> tuple[str, ...]:
        """The further Greeks that come with the figures of every liability."""
        parts = () if self.allocations else self.parts
        names = parts[0].alongside if parts else ()
        return tuple(name for name in names if all(name in part.alongside for part in parts))

    def evaluate(self, quote: Quote, experiences: Sequence[Experience]) -> Decomposition:
        if self.allocations:
            return self._of_funds(quote, experiences)
        theirs, parts = underlying(quote), self.parts
        total = parts[0].evaluate(theirs, experiences[0], self.alongside)
        for place in range(1, len(parts)):
            parts[place].add(theirs, experiences[place], total)
        if theirs is not quote:  # Hold the same money in the traded index.
            units = theirs.spot / quote.spot
            total.delta *= units
            total.ratio *= units
        return total

    def _of_funds(self, quote: Quote, experiences: Sequence[Experience]) -> Decomposition:
        total = Decomposition(quote.spot.size)
        for reserves, mix, experience in zip(
            self.parts, self.allocations, experiences, strict=True
        ):
            if not mix:
                reserves.add(quote, experience, total)
                continue
            fund = underlying(quote, mix)
            add_fund(total, reserves.evaluate(fund, experience), quote, fund, mix)
        return total

    def greeks(
        self, quote: Quote, experiences: Sequence[Experience], wanted: str
    ) -> dict[str, Level]:
        """The Greeks for which every liability has a formula, in the money of the day."""
        if self.allocations or UNTRADED in quote.factors:
            return {}
        total: dict[str, Level] = {}
        for reserves, experience in zip(self.parts, experiences, strict=True):
            if wanted not in (own := reserves.greeks(quote, experience, wanted)):
                return {}
            total = {n: total[n] + own[n] for n in total if n in own} if total else {**own}
        return total


def add_fund(
    total: Decomposition, own: Decomposition, quote: Quote, fund: Quote, mix: Allocation
) -> None:
    """Add figures that are in units of a fund to a total that is in units of the indices."""
    total.reserve += own.reserve
    total.surprise += own.surprise
    total.ratio += own.ratio * fund.spot / quote.spot
    for name, share in fund_shares(quote, mix):
        total.delta_of(name)[:] += share * own.delta * fund.spot / quote.index(name).spot


def fund_shares(quote: Quote, mix: Allocation) -> Iterable[tuple[str, Level]]:
    return held_shares(quote, mix) if mix else [(INDEX, 1.0)]
