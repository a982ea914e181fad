"""Reserves for policies whose index may not be the traded one."""

from dataclasses import dataclass

from markets.core.quote import Quote
from markets.models.basis_risk import underlying
from policies.liability import Decomposition, Experience, Reserves


@dataclass(frozen=True)
class OnUnderlying(Reserves):
    """Looks `inner` up at the policies' index, and holds the same money in the traded one."""

    inner: Reserves

    def add(self, quote: Quote, experience: Experience, total: Decomposition) -> None:
        theirs = underlying(quote)
        if theirs is quote:
            self.inner.add(quote, experience, total)
        else:
            total.figures += self._traded(quote, theirs, experience).figures

    def evaluate(self, quote: Quote, experience: Experience) -> Decomposition:
        return self._traded(quote, underlying(quote), experience)

    def _traded(self, quote: Quote, theirs: Quote, experience: Experience) -> Decomposition:
        own = self.inner.evaluate(theirs, experience)
        if theirs is not quote:
            units = theirs.spot / quote.spot
            own.delta *= units
            own.ratio *= units
        return own
