"""The extension point for what a hedger wants to hold."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from agents.basis import Valuation
from agents.information import Information, Live
from agents.knowledge import Truth
from agents.view import View
from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams


@dataclass(frozen=True, slots=True)
class Mark:
    """An instrument at one tick, with shape (paths,).

    price: of one unit, not discounted.
    gain: the discounted gain on one unit since the last tick, with what it paid out.
    """

    price: Array
    gain: Array


class Listing(ABC):
    """An instrument's prices on one batch."""

    _total: Array | None = None

    @abstractmethod
    def worth(self, quote: Quote) -> tuple[Array, Array]:
        """One unit's value, and all that it has paid out, both discounted."""

    def mark(self, quote: Quote) -> Mark:
        """Called once at every tick, after the book has been settled."""
        value, paid = self.worth(quote)
        earlier, total = self._total, value + paid
        self._total = total
        return Mark(value / quote.discount, total - (total if earlier is None else earlier))


class Instrument(ABC):
    """Something other than the index that a criterion trades."""

    name: str

    @abstractmethod
    def list(self, truth: Truth, streams: RandomStreams) -> Listing: ...

    @abstractmethod
    def target(self, view: View) -> Level:
        """The number of units to hold, whenever the hedger trades."""


class Recipe(ABC):
    """A criterion as the user chooses it, before it has met a book."""

    @abstractmethod
    def prepare(self, valuation: Valuation, information: Information) -> "Criterion":
        """The criterion that will trade, after any work that is done once before the run.

        This is the place to refuse a pairing that the theory does not cover.
        """

    def information(self, chosen: Information | None) -> Information:
        """What the hedger is told, given what the user chose."""
        return chosen or Live()


class Criterion(Recipe):
    """A hedging criterion. Write your own by giving `target`."""

    @abstractmethod
    def target(self, view: View) -> Level:
        """The index units to hold now: one number for each path, or one for all."""

    def prepare(self, valuation: Valuation, information: Information) -> "Criterion":
        return self

    def margin(self, view: View) -> Level:
        """What it reserves above the book's value, discounted. At the start it is the loading."""
        return 0.0

    def instruments(self) -> Sequence[Instrument]:
        return ()

    def figures(self) -> dict[str, Any]:
        """What `value` reports beside the price and the hedge."""
        return {}
