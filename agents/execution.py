"""From a hedger's orders to its trades: in whole contracts, and after a delay."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.account import Account
from agents.view import View
from markets.core.kernels import Array, Level, Mask
from markets.instruments.instrument import Instrument

_ROUNDING = 1e-9
"""A number of contracts that is this near to a whole one is whole."""


@dataclass(slots=True)
class Order:
    """The positions wanted, shape (instruments, paths), on the paths marked `where` or on all."""

    positions: Array
    where: Mask | None = None


def whole_trade(held: Array, wanted: Array, size: Level, limits: tuple[float, float]) -> Array:
    """The units after the trade of whole contracts that comes nearest, within some limits."""
    contracts = held / size
    contracts = np.where(
        abs(contracts - contracts.round()) < _ROUNDING, contracts.round(), contracts
    )
    least = np.ceil(limits[0] / size - contracts - _ROUNDING)
    most = np.floor(limits[1] / size - contracts + _ROUNDING)
    trade = np.clip(np.round(wanted / size - contracts), least, most)
    return np.where(trade == 0, held, (contracts + trade) * size)


class Execution:
    """One desk's, on one batch. Its orders are in the instruments that it trades, and its trades
    in all of its `instruments`."""

    def __init__(self, instruments: Sequence[Instrument], delay: int) -> None:
        self._instruments = instruments
        self._delay = delay
        self._sizes: dict[int, Level] = {}
        self._queue: _Queue | None = None

    def fill(self, order: Order | None, view: View, account: Account) -> Order | None:
        """The trades of this tick. It is called at every tick, with or without a new order."""
        quote = view.quote
        if not quote.tick:
            traded = enumerate(view.instruments)
            self._sizes = {at: each.size.units(quote) for at, each in traded if each.size}
        elif quote.tick == view.clock.ticks and order:  # The book has ended, and all is closed.
            return Order(np.zeros_like(account.positions))
        wanted = self._rounded(order, view, account) if order else None
        if self._delay:
            wanted = self._delayed(wanted, view, account)
        if wanted is None:
            return None
        positions = np.vstack([account.positions[: account.kept], wanted])
        positions[[mark.expired for mark in account.marks]] = 0.0
        return Order(positions)

    def _rounded(self, order: Order, view: View, account: Account) -> Array:
        held = account.ordered
        wanted = np.where(True if order.where is None else order.where, order.positions, held)
        for place, size in self._sizes.items():
            limits = view.limits[place] if view.limits else (-np.inf, np.inf)
            wanted[place] = whole_trade(held[place], wanted[place], size, limits)
        return wanted

    def _delayed(self, wanted: Array | None, view: View, account: Account) -> Array:
        quote = view.quote
        if self._queue is None:
            assert wanted is not None
            self._queue = _Queue(wanted, self._delay)
            account.ordered = wanted
            account.ordered_at = quote.spot
            return wanted
        if wanted is not None:
            changed = (wanted != account.ordered).any(axis=0)
            account.ordered_at = np.where(changed, quote.spot, account.ordered_at)
            account.ordered = wanted
        filled = self._queue.advance(account.ordered, quote.open)
        # An order for a contract that has ended is void, and its successor is traded at once.
        for each, mark in zip(self._instruments, account.marks, strict=False):
            if mark.replaced is not None and not each.rolls_alike:
                filled = self._queue.clear(account.ordered, mark.rolled)
        return filled


class _Queue:
    """The positions that were ordered at each path's last few open ticks, and those now filled."""

    def __init__(self, opening: Array, delay: int) -> None:
        self._filled = opening.copy()
        self._waiting = np.repeat(opening[:, None], delay, axis=1)
        self._paths = np.arange(opening.shape[1])
        self._oldest = np.zeros_like(self._paths)

    def advance(self, ordered: Array, opened: Mask | None) -> Array:
        """Where the market is open, fill the oldest order and take the newest."""
        paths = self._paths if opened is None else self._paths[opened]
        oldest = self._oldest[paths]
        self._filled[:, paths] = self._waiting[:, oldest, paths]
        self._waiting[:, oldest, paths] = ordered[:, paths]
        self._oldest[paths] = (oldest + 1) % self._waiting.shape[1]
        return self._filled

    def clear(self, ordered: Array, where: Mask | None) -> Array:
        """Fill the newest order now, on some paths or on all."""
        paths = self._paths if where is None else self._paths[where]
        self._filled[:, paths] = ordered[:, paths]
        self._waiting[:, :, paths] = ordered[:, None, paths]
        return self._filled
