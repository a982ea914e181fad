"""What a hedger is handed at a tick: the present, as far as it knows it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from agents.account import Account
from agents.basis import Valuation
from agents.book_state import BookState
from agents.costs import Costs
from agents.covariance import Covariance
from agents.positions import NetGreeks
from markets.core.clock import Clock
from markets.core.errors import require
from markets.core.kernels import Array, Level, Mask
from markets.core.quote import Quote
from markets.core.sensitivities import Sensitivities
from markets.instruments.instrument import Instrument, Mark
from policies.liability import Decomposition, Experience
from policies.valuers.book_reserves import BookReserves


def _read_only(values: Array) -> Array:
    values = values.view()
    values.setflags(write=False)
    return values


@dataclass(slots=True)
class View:
    """The present on every path of a batch. Arrays have shape (paths,) and cannot be changed.

    The book's figures are on the hedger's own basis, given what it has been told. Amounts are
    discounted to time 0, except `spot` and those of `book`, `marks` and `hedges`. Contracts that
    the hedger keeps and does not trade are set against `book`, `delta`, `gamma` and `ratio`.

    instruments: what the hedger may trade, in the order of `positions` and `targets`.
    limits: the lowest and the highest position in each, or None if there are none.
    """

    quote: Quote
    costs: Costs
    instruments: Sequence[Instrument]
    limits: Sequence[tuple[float, float]] | None
    _valuation: Valuation
    covariance: Covariance | None
    _state: BookState
    _account: Account
    _aim: Callable[["View"], Level]
    _targets: Array | None = None

    @property
    def clock(self) -> Clock:
        """The ticks of the run. `clock.step` is the length of one, in years."""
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
        return self._state.experiences

    def figures(self, reserves: BookReserves | None = None) -> Decomposition:
        """The book as the hedger knows it, under its own reserves or any others."""
        return self._state.figures(self.quote, reserves or self._valuation.reserves_at(self.quote))

    @property
    def book(self) -> Sensitivities:
        """The book's Greeks by name, as in `view.book["vega"]`."""
        whole = self._state.sensitivities(self.quote, self._valuation)
        return NetGreeks(whole, self._kept()) if self._account.kept else whole

    def _kept(self) -> list[tuple[Level, Sensitivities]]:
        """The units and the Greeks of each contract that is kept."""
        account = self._account
        held = zip(account.positions[: account.kept], account.marks, strict=False)
        return [(units, mark.sensitivities(self._valuation.dynamics)) for units, mark in held]

    def _less_kept(self, greek: str, owed: Array) -> Array:
        if not self._account.kept:
            return owed
        return owed - sum(units * each[greek] for units, each in self._kept())

    def unhedged(self, ratio: Array) -> Array:
        """What is left of a number of index units, beside the contracts that are kept."""
        return self._less_kept("ratio", ratio)

    @property
    def marks(self) -> Sequence[Mark]:
        """The market's price and notional of one unit of each instrument."""
        return self._account.marks[self._account.kept :]

    @property
    def hedges(self) -> list[Sensitivities]:
        """The Greeks of one unit of each instrument, as in `view.hedges[1]["gamma"]`."""
        listed = self.marks[: len(self.instruments)]
        return [mark.sensitivities(self._valuation.dynamics) for mark in listed]

    @property
    def reserve(self) -> Array:
        """The value of the payments to come."""
        return _read_only(self.figures().reserve)

    @property
    def delta(self) -> Array:
        """dV/dS, in index units."""
        return _read_only(self._less_kept("delta", self.figures().delta))

    @property
    def ratio(self) -> Array:
        """The locally risk-minimizing number of index units."""
        if self.covariance:
            return _read_only(self.covariance.ratio(self.book))
        return _read_only(self.unhedged(self.figures().ratio))

    @property
    def gamma(self) -> Array:
        """d²V/dS², from the deltas half a percent either side."""
        return np.asarray(self.book.bumped("gamma"))

    @property
    def payments(self) -> Array:
        """Benefits less premiums and fees so far."""
        return _read_only(self._state.payments)

    @property
    def price(self) -> Array:
        """The money that the hedger started with."""
        return _read_only(self._account.price)

    @property
    def gains(self) -> Array:
        """What its positions have gained so far."""
        return _read_only(self._account.gains)

    @property
    def trading_costs(self) -> Array:
        """What its trades have cost so far."""
        return _read_only(self._account.trading_costs)

    @property
    def positions(self) -> Array:
        """The units held before this tick's trade, with any that are ordered and not yet filled;
        shape (instruments, paths)."""
        return _read_only(self._account.ordered)

    @property
    def position(self) -> Array:
        """The first of `positions`, which by default is the index."""
        return _read_only(self._account.ordered[0])

    @property
    def event(self) -> Mask | bool:
        """Where the hedger has heard of an insurance event since the market was last open."""
        return self._state.struck() | self._account.unanswered

    @property
    def traded_at(self) -> Array:
        """The index when the last trade was ordered, or at the start."""
        return _read_only(self._account.ordered_at)

    @property
    def targets(self) -> Array:
        """The units that the criterion wants, within the limits; shape (instruments, paths)."""
        if self._targets is None:
            wanted = np.asarray(self._aim(self), np.float64)
            shape = self._account.ordered.shape
            if wanted.ndim == 1 and shape == (1, wanted.size):  # The usual case, at every tick.
                wanted = wanted[None]
            elif wanted.shape != shape:
                rows = len(wanted) if wanted.ndim == 2 else 1 if wanted.any() else shape[0]
                require(
                    rows == shape[0],
                    f"the criterion must give a row of positions for each of {shape[0]} "
                    "instruments",
                )
                wanted = np.full(shape, wanted)
            self._targets = wanted if self.limits is None else self.limited(wanted)
        return self._targets

    @property
    def target(self) -> Array:
        """The first of `targets`."""
        first: Array = self.targets[0]
        return first

    def limited(self, positions: Array) -> Array:
        """Positions of shape (instruments, paths), each brought within its limits."""
        if self.limits is None:
            return positions
        low, high = np.transpose(self.limits)[:, :, None]
        return np.asarray(np.clip(positions, low, high))
