"""A hedger's positions and running totals on one batch. Only the ledger writes to them."""

from collections.abc import Sequence

import numpy as np

from markets.core.kernels import Level, Mask
from markets.core.quote import INDEX
from markets.instruments.instrument import Mark


class Account:
    """Amounts are discounted to time 0 and run from the start. Arrays have shape (paths,).

    positions: the units held, shape (instruments, paths). The hedger trades all but the first
        `kept` instruments, and starts with the units in `opening`.
    ordered: those that it trades, as they will be once all of its orders are filled.
    marks: the instruments' prices at this tick.
    ratios: between two ticks, the number of index units that each instrument moves like.
    price: what the hedger started with, and `loading` the part of that above the book's value.
    margin: what it reserves above the book's value now.
    gains: on all instruments, and `gains_on` each one but the index, by name.
    index_gains: what holding each of those others' own ratio in the index would have gained.
    traded_at: the index at its last trade, if its desk `notes_trades`, and `ordered_at` that at
        its last order. The desk keeps its orders apart only if they are delayed.
    unanswered: where an insurance event came while the market was closed.
    unrolled: where an instrument was replaced while trading was halted.
    """

    def __init__(
        self, names: Sequence[str], paths: int, kept: int = 0, opening: Sequence[float] = ()
    ) -> None:
        self.names = names
        self.kept = kept
        self.positions = np.zeros((len(names), paths))
        self.positions[: len(opening)] = np.reshape(opening, (-1, 1))
        self.ordered = self.positions[kept:]
        self.marks: list[Mark] = []
        self.ratios: list[Level] = []
        self.price, self.loading, self.gains, self.index_gains = np.zeros((4, paths))
        self.trading_costs, self.traded_at = np.zeros((2, paths))
        self.ordered_at = self.traded_at
        self.trades = np.zeros(paths, np.int32)
        self.gains_on = {name: np.zeros(paths) for name in names if name != INDEX}
        self.highest_cost = np.full(paths, -np.inf)
        self.margin: Level = 0.0
        self.unanswered: Mask | bool = False
        self.unrolled: Mask | bool = False
        self.index_units = self.positions[names.index(INDEX)] if INDEX in names else np.zeros(paths)
