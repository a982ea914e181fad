"""The extension point for what a hedger wants to hold."""

from collections.abc import Callable, Mapping
from typing import Any

from agents.basis import Valuation
from agents.book_state import BookState
from agents.information import Information, Live
from agents.view import View
from markets.core.errors import require
from markets.core.kernels import Array, Level
from markets.core.quote import INDEX, Quote
from markets.instruments.instrument import Listing, Mark


class Criterion:
    """A hedging criterion. Write your own by giving `target`.

    Yours is asked once at every tick but the last, and may keep state on `self`: each batch of
    paths starts from a fresh copy.
    """

    takes_covariance = True
    """Whether it can do with an estimate in place of its model's risks."""
    takes_new_policies = True
    """Whether it can follow a book that policies join and leave."""

    def target(self, view: View) -> Level:
        """The units to hold now, as an array of shape (instruments, paths).

        With one instrument it may be one number for each path, or one for all.
        """
        raise NotImplementedError(f"{type(self).__name__} must define target(view)")

    def prepare(self, valuation: Valuation, information: Information) -> "Criterion":
        """The criterion that will trade, after any work that is done once before the run.

        This is the place to refuse a book or a model that the theory does not cover.
        """
        return self

    def check_instruments(self, opening: View) -> None:
        """Refuse instruments that it cannot use. `opening` is the start, on one path."""
        return

    def information(self, chosen: Information | None) -> Information:
        """What the hedger is told, given what the user chose."""
        return chosen or Live()

    def margin(self, view: View) -> Level:
        """What it reserves above the book's value, discounted. At the start it is the loading."""
        return 0.0

    def instruments(self) -> Mapping[str, Callable[[BookState], Listing]]:
        """Its own placements, by name: contracts on the book itself that no market lists. Each
        gives its marks from the real book. Their positions follow the hedger's instruments'."""
        return {}

    def figures(self) -> dict[str, Any]:
        """What `value` reports beside the price and the hedge."""
        return {}


class OneIndexCriterion(Criterion):
    """A criterion whose theory has one traded index, on which all policies are written."""

    takes_covariance = False
    takes_new_policies = False

    def check_instruments(self, opening: View) -> None:
        require(
            [each.name for each in opening.instruments] == [INDEX],
            'instruments: this criterion trades the index alone. Use "risk-minimizing" or "greeks"',
        )


def placed(worth: Callable[[Quote], tuple[Array, Array]]) -> Listing:
    """The listing of a placement. Its trades are charged on its price.

    worth: gives one unit's value, and all that it has paid out, both discounted.
    """
    earlier: Array | None = None
    paid_before: Level = 0.0

    def mark(quote: Quote) -> Mark:
        nonlocal earlier, paid_before
        value, paid = worth(quote)
        total = value + paid
        price = value / quote.discount
        gain = total - (total if earlier is None else earlier)
        earlier = total
        paying = (paid - paid_before) / quote.discount
        paid_before = paid.copy()
        return Mark(quote, price, gain, price, paid=paying)

    return mark
