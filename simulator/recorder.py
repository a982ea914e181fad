"""The ledger's rows and the events of the recorded paths."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from markets.core.kernels import Array, Integers, Level
from simulator.events import Dispatcher, Payments
from simulator.ledger import Ledger


@dataclass
class Recording:
    """paths: which of the batch's paths were recorded.
    market: the columns that all hedgers share, by name; each has shape (ticks, paths).
    accounts: each hedger's own columns, likewise.
    journal: `JOURNAL` rows, with the tick that settled them and the index of their liability.
    """

    paths: Integers
    market: dict[str, Array]
    accounts: list[dict[str, Array]]
    journal: list[tuple[int, int, NDArray[np.void]]] = field(default_factory=list)


class Recorder:
    def __init__(self, env: Dispatcher, ledger: Ledger, paths: Integers, ticks: int) -> None:
        self._ledger, self._shape = ledger, (ticks + 1, paths.size)
        self.recording = Recording(paths, {}, [{} for _ in ledger.accounts])
        env.listen(Payments, self._journal)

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
        ledger, recording = self._ledger, self.recording
        if recording.paths.size or not ledger.quote.tick:  # With no paths, only the names count.
            self._copy(ledger.market_columns(), recording.market)
            for hedger, columns in enumerate(recording.accounts):
                self._copy(ledger.account_columns(hedger), columns)

    def _copy(self, now: Mapping[str, Level], columns: dict[str, Array]) -> None:
        tick, paths = self._ledger.quote.tick, self.recording.paths
        for name, level in now.items():
            if not tick:
                columns[name] = np.empty(self._shape)
            columns[name][tick] = level[paths] if isinstance(level, np.ndarray) else level
