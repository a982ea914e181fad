"""The hedge against which the ledger splits an error into its parts."""

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from agents.covariance import Covariance
from markets.core.kernels import Array, kernel, widen
from markets.core.quote import Quote
from policies.liability import NEW_BUSINESS

_NONE = np.empty(0)


class Benchmark:
    """The book on one basis, had it been hedged by that basis's own ratio at every open tick.

    sold: what its new business was sold for, which is its value on this basis.
    """

    def __init__(self, valuation: Valuation, covariance: Covariance | None, paths: int) -> None:
        self.valuation = valuation
        self.covariance = covariance
        self.reserve = np.zeros(paths)
        self.ratio = np.zeros(paths)
        self.gains = np.zeros(paths)
        self.surprises = np.zeros(paths)
        self.sold: Array | None = None

    def paid(self, truth: BookState) -> Array:
        """The book's payments so far, less what new business has brought in."""
        return truth.payments if self.sold is None else truth.payments - self.sold

    def earn(self, quote: Quote) -> None:
        """Start a tick, and let the last one's figures go."""
        add_gain(self.ratio, quote.gain, self.gains)
        self.reserve, self.ratio = _NONE, _NONE if quote.open is None else self.ratio

    def close(self, quote: Quote, truth: BookState) -> None:
        figures = truth.figures(quote, self.valuation.reserves_at(quote))
        self.surprises += figures.surprise
        if (sold := figures.transfers.get(NEW_BUSINESS)) is not None:
            self.sold = sold if self.sold is None else self.sold + sold
        opened = quote.open if quote.tick else None
        self.reserve = figures.reserve
        ratio = figures.ratio
        if self.covariance and (opened is None or opened.any()):
            ratio = self.covariance.ratio(truth.sensitivities(quote, self.valuation))
        self.ratio = ratio if opened is None else np.where(opened, ratio, self.ratio)


@kernel
def add_gain(held: Array, gain: Array, gains: Array) -> None:
    widen()
    for path in range(gains.size):
        gains[path] += held[path] * gain[path]
