"""Lives whose course does not depend on the seed: as expected, or as a list says that it was."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Mask
from markets.core.quote import Quote
from markets.core.random_streams import Stream
from policies.liability import JOURNAL, Incidents
from policies.life.lives import DrawnLives, Lives
from policies.life.schedule import Schedule


class ExpectedLives(Lives):
    """A real book whose lives move in fractions. All that a tick pays is one row of its journal."""

    def __init__(self, schedule: Schedule, recorded: Mask) -> None:
        super().__init__(schedule, recorded.size)
        self._watched = np.flatnonzero(recorded)
        self._paid: Array | None = None

    def advance(self, quote: Quote) -> Incidents | None:
        super().advance(quote)
        return None  # What everyone expected is no news to a hedger.

    def settle(self, quote: Quote) -> Array | None:
        self._paid = super().settle(quote)
        return self._paid

    def journal(self, quote: Quote) -> NDArray[np.void]:
        if self._paid is None:
            return super().journal(quote)
        paying = self._watched[self._paid[self._watched] != 0]
        rows = np.zeros(paying.size, JOURNAL)
        rows["point"] = -1
        rows["label"] = self.flows.shape[1]
        rows["count"] = 1.0
        rows["path"] = paying
        rows["time"] = quote.time
        rows["amount"] = self._paid[paying]
        return rows


class ListedLives(DrawnLives):
    """Lives who make the moves that their contracts list and no others, alike on every path."""

    def __init__(self, schedule: Schedule, stream: Stream, recorded: Mask) -> None:
        super().__init__(schedule, stream, recorded)
        self._tick = 0
        self._listed: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        for point, contract in enumerate(self.cohorts.contracts):
            edges = [(each.source, each.target) for each in contract.transitions]
            for move in () if isinstance(contract.course, str) else contract.course:
                tick = int(np.searchsorted(schedule.times, move.time - INSTANT))
                edge = edges.index((move.source, move.target))
                self._listed[tick].append((point, edge, move.lives))

    def advance(self, quote: Quote) -> Incidents | None:
        self._tick = quote.tick
        return super().advance(quote)

    def _move(self, hazards: Array) -> None:
        """Moves fall at the end of their tick, so they leave its exposure as it was."""
        cohorts = self.cohorts
        moves = self._listed.get(self._tick, ())
        for point, edge, lives in moves:
            self.flows[point, edge] += lives
            self.counts[point, cohorts.source[edge]] -= lives
            if cohorts.target[edge] < cohorts.tracked:
                self.counts[point, cohorts.target[edge]] += lives
        log = [(*move[:2], path, 1.0, move[2]) for move in moves for path in self._watched]
        self._log = np.array(log, float).reshape(-1, 5)
