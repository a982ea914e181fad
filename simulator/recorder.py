"""The ledger's rows and the events of the recorded paths."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Integers, Level
from simulator.events import Dispatcher, Payments
from simulator.explainer import Explainer
from simulator.ledger import Ledger
from simulator.path_subset import PathSubset


@dataclass
class Recording:
    """paths: which of the batch's paths were recorded.
    market: the columns that all hedgers share, by name; each has shape (ticks, paths).
    accounts: each hedger's own columns, likewise.
    journal: `JOURNAL` rows, with the tick that settled them and the index of their liability.
    notes: what explains the profit, as `Explainer.notes` names it; empty if it is not wanted.
    """

    paths: Integers
    market: dict[str, Array]
    accounts: list[dict[str, Array]]
    journal: list[tuple[int, int, NDArray[np.void]]] = field(default_factory=list)
    notes: dict[tuple[str, str], Array] = field(default_factory=dict)


class Recorder:
    def __init__(self, env: Dispatcher, ledger: Ledger, paths: Integers, ticks: int) -> None:
        self._ledger = ledger
        self._shape = (ticks + 1, paths.size)
        self.recording = Recording(paths, {}, [{} for _ in ledger.accounts])
        self._explainer: Explainer | None = None
        self._picks: Integers | slice = slice(None)
        ledger.show_cash()
        env.listen(Payments, self._journal)

    def explain(self, model: Dynamics | None) -> None:
        """Note what explains the profit too. `model` is the market's true one, if it has any."""
        if (paths := self.recording.paths).size:
            narrowed = PathSubset.around(paths, self._ledger.truth.payments.size)
            self._explainer = Explainer(self._ledger, narrowed, model)
            if narrowed.width > paths.size:
                self._picks = paths - paths[0]

    def _journal(self, event: Payments) -> None:
        if event.journal is not None and event.journal.size:
            self.enter(self._ledger.quote.tick, event.liability, event.journal)

    def enter(self, tick: int, liability: int, rows: NDArray[np.void]) -> None:
        """Add a liability's events of one tick, on the paths that have not stopped."""
        stops = self._ledger.stops
        rows = rows if stops is None else rows[stops[rows["path"]] >= tick]
        self.recording.journal.append((tick, liability, rows))

    def close(self) -> None:
        """Copy the tick's closed accounts."""
        ledger = self._ledger
        recording = self.recording
        quote = self._explainer.present() if self._explainer else ledger.quote
        if recording.paths.size or not ledger.quote.tick:  # With no paths, only the names count.
            self._copy(ledger.market_columns(quote), recording.market)
            for hedger, columns in enumerate(recording.accounts):
                self._copy(ledger.account_columns(hedger), columns)
        if self._explainer:
            notes = recording.notes
            tick = ledger.quote.tick
            picks = self._picks
            for name, level in self._explainer.notes(quote).items():
                if name not in notes:
                    notes[name] = np.zeros(self._shape)
                notes[name][tick] = level[picks] if isinstance(level, np.ndarray) else level

    def _copy(self, now: Mapping[str, Level], columns: dict[str, Array]) -> None:
        tick = self._ledger.quote.tick
        whole = self._ledger.quote.spot.size
        paths = self.recording.paths if self.recording.paths.size < whole else slice(None)
        for name, level in now.items():
            if not tick:
                columns[name] = np.empty(self._shape)
            if isinstance(level, np.ndarray):
                columns[name][tick] = level[paths if level.size == whole else self._picks]
            else:
                columns[name][tick] = level
