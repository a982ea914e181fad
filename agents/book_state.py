"""The book on one batch of paths: as it really stands, or as a hedger pictures it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from agents.basis import Valuation
from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Level, Mask
from markets.core.quote import Quote
from markets.core.sensitivities import Priced, Sensitivities, greek_name
from policies.liability import Decomposition, Experience, Incidents
from policies.valuers.book_reserves import BookReserves


class BookState:
    """experiences: the state of each liability.
    payments: discounted, from the start; shape (paths,).
    incidents: the insurance events that are news at this tick.
    paid: by a liability's place, what it has paid at this tick, not discounted.
    preview: for the real book, plays the batch to its end. Only foresight uses it.
    """

    def __init__(
        self,
        experiences: Sequence[Experience],
        paths: int,
        preview: Callable[[], Sequence[Experience]] = tuple,
    ) -> None:
        self.experiences = experiences
        self.preview = preview
        self.payments: Array = np.zeros(paths)
        self.incidents: list[Incidents] = []
        self.paid: dict[int, Array] = {}
        self._quote: Quote | None = None
        self._figures: dict[BookReserves, Decomposition] = {}
        self._sensitivities: dict[Valuation, Sensitivities] = {}

    @classmethod
    def expected(cls, valuation: Valuation, paths: int) -> "BookState":
        """A picture that moves as a basis expects, each time that it is told to `follow`."""
        return cls(valuation.expected(paths), paths)

    def begin(self, quote: Quote) -> None:
        """Start a tick, and forget the last one's figures."""
        self._quote = quote
        self.incidents = []
        self.paid = {}
        self._figures = {}
        self._sensitivities = {}

    def follow(self, quote: Quote) -> "BookState":
        """Move a picture on by a whole tick."""
        self.begin(quote)
        for experience in self.experiences:
            if (paid := experience.follow(quote)) is not None:
                self.payments += paid * quote.discount
        return self

    def settle(self, place: int, quote: Quote) -> Array | None:
        """Settle one of the real book's liabilities. See `Experience.settle`."""
        if (paid := self.experiences[place].settle(quote)) is not None:
            self.paid[place] = paid
        return paid

    def among(self, places: Sequence[int], quote: Quote) -> "BookState":
        """Some of the liabilities, as they stand at the tick's own quote."""
        some = BookState([self.experiences[place] for place in places], self.payments.size)
        some.begin(quote)
        some.paid = {at: self.paid[place] for at, place in enumerate(places) if place in self.paid}
        return some

    def struck(self) -> Mask | bool:
        """The paths with news of an insurance event."""
        struck: Mask | bool = False
        for incidents in self.incidents:
            struck = struck | (incidents.counts.sum(axis=(0, 1)) > 0)
        return struck

    def figures(self, quote: Quote, reserves: BookReserves) -> Decomposition:
        """The book under some reserves. For the tick's own quote it is worked out only once."""
        if quote is not self._quote:
            return reserves.evaluate(quote, self.experiences)
        if reserves not in self._figures:
            self._figures[reserves] = reserves.evaluate(quote, self.experiences)
        return self._figures[reserves]

    def reserve(self, quote: Quote, reserves: BookReserves) -> Array:
        """The first of its `figures`, which at another quote may be quicker by itself."""
        if quote is self._quote:
            return self.figures(quote, reserves).reserve
        return reserves.value(quote, self.experiences)

    def sensitivities(self, quote: Quote, valuation: Valuation) -> Sensitivities:
        """The book's Greeks on a basis, at the tick's own quote."""
        if valuation not in self._sensitivities:
            priced = _InForce(self, valuation)
            self._sensitivities[valuation] = Sensitivities(priced, valuation.dynamics, quote)
        return self._sensitivities[valuation]


@dataclass(slots=True)
class _InForce(Priced):
    state: BookState
    valuation: Valuation

    @property
    def has_smile(self) -> bool:
        return self.valuation.book.takes_skew(self.valuation.dynamics)

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        reserves = self.valuation.reserves_under(dynamics)
        if wanted == "value":
            return {wanted: self.state.reserve(quote, reserves) / quote.discount}
        if wanted not in ("ratio", *reserves.alongside) and not wanted.startswith("delta"):
            return reserves.greeks(quote, self.state.experiences, wanted)
        figures = self.state.figures(quote, reserves)
        known: dict[str, Level] = {"delta": figures.delta, "ratio": figures.ratio, **figures.greeks}
        for name, delta in figures.deltas.items():
            known[greek_name("delta", name)] = delta
        return known
