"""Reserves for policies whose index may not be the traded one."""

from dataclasses import dataclass

from markets.basis_risk import underlying
from markets.quote import Quote
from policies.liability import Decomposition, Experience, Reserves


@dataclass(frozen=True)
class OnUnderlying(Reserves):
    """Looks `inner` up at the policies' index, and holds the same money in the traded one."""

    inner: Reserves

    def add(self, quote: Quote, experience: Experience, total: Decomposition) -> None:
        theirs = underlying(quote)
        if theirs is quote:
            self.inner.add(quote, experience, total)
            return
        own, units = Decomposition(quote.spot.size), theirs.spot / quote.spot
        self.inner.add(theirs, experience, own)
        own.delta *= units
        own.ratio *= units
        total.figures += own.figures
