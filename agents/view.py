"""What a hedger is handed at a tick: the present, as far as it knows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from agents.basis import Valuation
from agents.costs import Costs
from agents.knowledge import Knowledge
from markets.core.clock import Clock
from markets.core.kernels import Array, Level, Mask
from markets.core.quote import Quote
from policies.book import BookReserves
from policies.liability import Decomposition, Experience

_BUMP = 0.005


@dataclass(slots=True)
class Standing:
    """A hedger's own affairs on one batch. Amounts are discounted and run from the start.

    positions: shape (instruments, paths); the index is first.
    price: what it started with.
    traded_at: the index at its last trade.
    unanswered: where it heard of an event while the market was closed.
    """

    positions: Array
    price: Array
    gains: Array
    trading_costs: Array
    traded_at: Array
    unanswered: Mask | bool = False


def _read_only(values: Array) -> Array:
    values = values.view()
    values.flags.writeable = False
    return values


class View:
    """The present on every path of a batch. Arrays have shape (paths,) and cannot be changed.

    The book's figures are on the hedger's own basis, given what it has been told. Amounts are
    discounted to time 0, except `spot`.
    """

    __slots__ = (
        "_aim",
        "_figures",
        "_knowledge",
        "_standing",
        "_target",
        "_valuation",
        "costs",
        "quote",
    )

    def __init__(
        self,
        quote: Quote,
        valuation: Valuation,
        knowledge: Knowledge,
        standing: Standing,
        costs: Costs,
        aim: Callable[["View"], Level],
    ) -> None:
        self.quote = quote
        self.costs = costs
        self._valuation, self._knowledge, self._standing = valuation, knowledge, standing
        self._aim = aim
        self._figures: dict[BookReserves, Decomposition] = {}
        self._target: Array | None = None

    @property
    def clock(self) -> Clock:
        return self._valuation.clock

    @property
    def time(self) -> float:
        """Years since the start."""
        return self.quote.time

    @property
    def time_left(self) -> float:
        """Years until the book's last term."""
        return self._valuation.book.term - self.quote.time

    @property
    def spot(self) -> Array:
        """The index, not discounted."""
        return _read_only(self.quote.spot)

    @property
    def discount(self) -> Level:
        """The value at time 0 of 1 paid now."""
        return self.quote.discount

    @property
    def experiences(self) -> Sequence[Experience]:
        """The state of each liability, as the hedger knows it."""
        return self._knowledge.experiences

    def figures(self, reserves: BookReserves) -> Decomposition:
        """The book as the hedger knows it, under any reserves."""
        if reserves not in self._figures:
            self._figures[reserves] = self._knowledge.figures(self.quote, reserves)
        return self._figures[reserves]

    @property
    def reserve(self) -> Array:
        return _read_only(self.figures(self._valuation.reserves).reserve)

    @property
    def delta(self) -> Array:
        """dV/dS, in index units."""
        return _read_only(self.figures(self._valuation.reserves).delta)

    @property
    def ratio(self) -> Array:
        """The locally risk-minimizing number of index units."""
        return _read_only(self.figures(self._valuation.reserves).ratio)

    @property
    def gamma(self) -> Array:
        """d²V/dS², from the deltas half a percent either side."""
        reserves, experiences = self._valuation.reserves, self._knowledge.experiences
        up, down = self.quote.bumped(_BUMP), self.quote.bumped(-_BUMP)
        rise = reserves.evaluate(up, experiences).delta - reserves.evaluate(down, experiences).delta
        return rise / (up.spot - down.spot)

    @property
    def payments(self) -> Array:
        """Benefits less premiums and fees so far."""
        return _read_only(self._knowledge.payments)

    @property
    def price(self) -> Array:
        """What the hedger started with."""
        return _read_only(self._standing.price)

    @property
    def gains(self) -> Array:
        return _read_only(self._standing.gains)

    @property
    def trading_costs(self) -> Array:
        return _read_only(self._standing.trading_costs)

    @property
    def position(self) -> Array:
        """The index units held before this tick's trade."""
        return _read_only(self._standing.positions[0])

    @property
    def event(self) -> Mask | bool:
        """Where the hedger has heard of an insurance event since the market was last open."""
        return self._knowledge.news() | self._standing.unanswered

    @property
    def traded_at(self) -> Array:
        """The index at the last trade, or at the start."""
        return _read_only(self._standing.traded_at)

    @property
    def target(self) -> Array:
        """The index units that the criterion wants."""
        if self._target is None:
            target, paths = np.asarray(self._aim(self), np.float64), self.quote.spot.shape
            self._target = target if target.shape == paths else np.full(paths, target)
        return self._target
