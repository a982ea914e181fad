"""Plays paths through the ordinary loop, and notes what a hedger sees on its trading dates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from agents.criterion import Criterion
from agents.desk import Desk
from agents.learning.network import LANES
from agents.learning.observation import (
    GAIN,
    OPEN,
    OWED,
    column,
    note_prices,
    observe,
    preference,
)
from agents.learning.rollout import Episodes
from agents.learning.scales import Scales
from agents.view import View
from markets.core.kernels import Array
from markets.core.market import Market
from markets.core.random_streams import RandomStreams
from policies.book import Book
from simulator.events import PriceTick, Trades
from simulator.loop import Loop

TRIAL, FITTING, CHECKING, VALIDATION = (purpose << 40 for purpose in range(1, 5))
"""The first batch of each of a training's sets of random streams. No run has so many batches, so
none of its paths is ever trained on."""


@dataclass(frozen=True)
class Stage:
    """Where a hedger trains: the market and the book as it imagines them, on its desk's clock."""

    market: Market
    book: Book
    desk: Desk
    seed: int

    def loop(self, criteria: list[Criterion], batch: int, paths: int) -> Loop:
        """The same desk with each of some criteria, on new paths."""
        clock = self.desk.valuation.clock
        streams = RandomStreams(self.seed, batch)
        desks = tuple(replace(self.desk, criterion=each) for each in criteria)
        return Loop(self.market, self.book, desks, clock, range(paths), streams, None)

    def episodes(self, scales: Scales, batch: int, paths: int) -> tuple[Episodes, Array]:
        """New paths, a multiple of LANES, and the risk-minimizing hedge's errors on them."""
        dates: list[Episodes] = []

        def keep(rows: Array) -> None:
            blocks = scales.scaled(rows).reshape(len(rows), -1, LANES).swapaxes(0, 1)
            dates.append(blocks.astype(np.float32, order="C"))

        errors = Rehearsal(self, batch, paths, keep).outcome["error"]
        episodes = np.stack(dates, axis=1)
        dates.clear()  # The loop's cycles would keep them until the next garbage collection.
        return episodes, errors


class Rehearsal(Criterion):
    """Holds the risk-minimizing positions on one batch, and hands `keep` each date's rows.

    A date is one on which the hedger's rule lets it trade on some path, or a contract is rolled.
    Afterwards `outcome` is the ledger's.
    """

    order: tuple[int, ...]
    features: tuple[str, ...]

    def __init__(self, stage: Stage, batch: int, paths: int, keep: Callable[[Array], None]) -> None:
        self._loop = loop = stage.loop([self], batch, paths)
        self._keep = keep
        self._seen = dict[int, Array]()
        self._gains = np.zeros((len(stage.desk.instruments), paths))
        self._closed = False
        loop.env.listen(PriceTick, self._earn)
        loop.env.listen(Trades, self._note)
        loop.run()
        self.outcome = loop.ledger.outcome(0)
        account = loop.ledger.accounts[0]
        last = self._unseen()
        last[OWED] = self.outcome["error"] + account.gains - account.trading_costs
        last[OPEN] = self._closed
        self._hand_over(last)

    def target(self, view: View) -> Array:
        self.order = preference(view)
        self.features, rows, start = observe(view, self.order)
        self._seen = {view.quote.tick: rows}
        self._shape = rows.shape
        return start[np.argsort(self.order)]

    def _earn(self, event: PriceTick) -> None:
        for gains, instrument in zip(
            self._gains, self._loop.ledger.desks[0].instruments, strict=True
        ):
            gains += event.marks[instrument.name].gain

    def _note(self, event: Trades) -> None:
        ledger = self._loop.ledger
        order = event.order
        if ledger.quote.tick == ledger.desks[0].valuation.clock.ticks:
            self._closed = not order.positions.any()
        elif (rows := self._seen.get(ledger.quote.tick)) is None:
            self._hand_over(self._unseen())
        else:
            rows[OPEN] = 1.0 if order.where is None else order.where
            self._hand_over(rows)

    def _unseen(self) -> Array:
        """The rows of a date on which nothing is decided, but a trade may be charged."""
        ledger = self._loop.ledger
        rows = np.zeros(self._shape)
        view = ledger.desks[0].view(ledger.quote, ledger.truth, ledger.accounts[0])
        note_prices(view, self.order, rows)
        return rows

    def _hand_over(self, rows: Array) -> None:
        for rank, place in enumerate(self.order):
            rows[column(rank, GAIN)] = self._gains[place]
        self._gains[:] = 0.0
        self._keep(rows)
