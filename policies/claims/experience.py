"""The course of a contract that is written on a source of claims."""

from abc import abstractmethod
from collections import deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT, Clock
from markets.core.grid import Grid
from markets.core.kernels import Array, Level, Mask
from markets.core.quote import Quote
from markets.core.random_streams import Stream
from policies.claims.contract import CLAIM, PAYMENT, NonLife, journal_rows
from policies.claims.expected_loss import Layer
from policies.claims.process import Arrived, ClaimDraws, ClaimsProcess, Tally
from policies.claims.shared import Layering, Shared, as_layers
from policies.liability import JOURNAL, Experience, Incidents, Liability

Picture = tuple[Tally, ...]
"""What is known of the claims until each of a contract's closing dates."""


@dataclass(frozen=True, kw_only=True, eq=False)
class OnClaims(NonLife):
    """An `indexed` payment is multiplied by the index when it is made."""

    source: ClaimsProcess
    indexed: bool = False
    shared: Shared | None = None

    @property
    def shared_events(self) -> str | None:
        return f"claims.{self.shared.name}" if self.shared else None

    def joint_risk(self, group: Sequence[Self]) -> Iterable[tuple[float, Liability]]:
        return as_layers(str(self.shared_events), [each.layerings() for each in group])

    @abstractmethod
    def layerings(self) -> dict[Hashable, Layering]:
        """The ways to see it as a layer of a loss from shared claims, by what that loss is."""

    def _of_each_claim(self, weight: float) -> dict[Hashable, Layering]:
        """It as a layer of each claim, which is right if it pays in proportion to their total."""
        if self.shared is None or self.shared.part is None:
            return {}
        whole = self.shared.whole

        def on(layer: Layer) -> Liability:
            sizes = whole.layer(layer.retention, layer.limit)
            return replace(self, source=replace(self.source, sizes=sizes))

        return {(type(self), self.term, self.indexed): Layering(weight, self.shared.part, on)}

    def on(self, clock: Clock) -> Self:
        arrivals = self.source.arrivals.until(clock.rounded(self.term))
        return replace(super().on(clock), source=replace(self.source, arrivals=arrivals))

    @property
    def claims(self) -> float:
        return self.source.arrivals.intensity * self.term

    @property
    def far_slopes(self) -> list[float]:
        return [self.indexed * self.source.arrivals.intensity * self.source.sizes.mean]

    def too_heavy(self, grid: Grid, aversion: float) -> bool:
        weight = self._dearest(float(np.max(grid.discount(0.0, self.term))))
        weight *= grid.spot if self.indexed else 1.0
        return self.claims > 0 and weight > 0 and aversion * weight >= self.source.sizes.abscissa

    def _dearest(self, discount: float) -> float:
        """The most that one more unit of a large claim costs today. `discount` is the term's."""
        return max(discount, 1.0)

    @property
    def closings(self) -> Sequence[float]:
        """The dates up to which it adds up claims. The last is the term."""
        return (self.term,)

    @property
    def dates(self) -> Array:
        return np.sort(np.concatenate([self.closings, self.source.arrivals.resets(self.term)]))

    @abstractmethod
    def owed(self, now: Picture, earlier: Picture, start: float, quote: Quote) -> Array | None:
        """What is expected to be due for the tick from `start`, before premiums."""

    def cost(self, quote: Quote) -> Level:
        """What each unit of a claim's size costs at the tick that settles it."""
        return 0.0

    def drawn(self, clock: Clock, stream: Stream, recorded: Mask) -> Experience:
        return DrawnClaims(self, clock, stream, recorded)

    def expected(self, clock: Clock, paths: int) -> "ExpectedClaims":
        return ExpectedClaims(self, clock, paths)


class ExpectedClaims(Experience):
    """Claims that go on as expected from a picture.

    now, earlier: the picture at this tick and at the one before. Unless drawn, they are one.
    unplanned: this tick's payments, less those that were expected a tick ago.
    """

    def __init__(self, contract: OnClaims, clock: Clock, paths: int) -> None:
        self._contract = contract
        self._clock = clock
        start = Tally(0.0, np.zeros(paths), np.zeros(paths))
        self.now: Picture = (start,) * len(contract.closings)
        self.earlier = self.now
        self.unplanned: Level = 0.0

    def advance(self, quote: Quote) -> Incidents | None:
        return None

    def settle(self, quote: Quote) -> Array | None:
        contract = self._contract
        start = self._clock.time(quote.tick - 1)
        self.unplanned = 0.0
        if not quote.tick or start > contract.term - INSTANT:
            return None
        premiums = contract.charges(quote.time) - contract.charges(start)
        owed = contract.owed(self.now, self.earlier, start, quote)
        if owed is None:
            return np.full(quote.spot.size, premiums) if premiums else None
        if self.now is not self.earlier:
            planned = contract.owed(self.earlier, self.earlier, start, quote)
            self.unplanned = owed if planned is None else owed - planned
        return owed + premiums

    def income(self, quote: Quote) -> Level:
        charges = self._contract.charges
        return charges(self._clock.time(quote.tick - 1)) - charges(quote.time)

    def journal(self, quote: Quote) -> NDArray[np.void]:
        return np.empty(0, JOURNAL)

    def learn(self, truth: Self, quote: Quote) -> None:
        self.foresee(truth)

    def foresee(self, final: Self) -> None:
        self.now = self.earlier = final.now


class DrawnClaims(ExpectedClaims):
    def __init__(self, contract: OnClaims, clock: Clock, stream: Stream, recorded: Mask) -> None:
        super().__init__(contract, clock, recorded.size)
        source = contract.source
        self._recorded = recorded
        self._watched = np.flatnonzero(recorded)
        self._course = ClaimDraws(source, contract.term, stream.generator, recorded.size)
        self._cuts = deque(source.cuts(np.minimum(clock.times, contract.term), recorded.size)[1:])
        self._rows: list[NDArray[np.void]] = []

    def advance(self, quote: Quote) -> Incidents | None:
        self.earlier = self.now
        if not self._cuts:
            return None
        counts = np.zeros(quote.spot.size)
        while self._cuts and self._cuts[0] < quote.time + INSTANT:
            arrived = self._course.until(float(self._cuts.popleft()))
            counts += arrived.counts
            if self._watched.size:
                self._note(arrived, quote)
        self.now = tuple(
            self._course.tally if date > quote.time - INSTANT else closed
            for date, closed in zip(self._contract.closings, self.now, strict=True)
        )
        return Incidents("claim", counts[None, None])

    def _note(self, arrived: Arrived, quote: Quote) -> None:
        contract = self._contract
        paths = arrived.paths
        noted = np.flatnonzero(self._recorded[paths])
        paths = paths[noted]
        times = contract.source.arrivals.calendar(arrived.moments[noted])
        sizes = arrived.sizes[noted]
        costs = np.broadcast_to(contract.cost(quote), quote.spot.shape)
        self._rows.append(journal_rows(CLAIM, paths, times, sizes * costs[paths], sizes))

    def settle(self, quote: Quote) -> Array | None:
        paid = super().settle(quote)
        if paid is not None and self._watched.size:
            claimed = (self.now[-1].total - self.earlier[-1].total) * self._contract.cost(quote)
            rest = (paid - claimed)[self._watched]
            self._rows.append(
                journal_rows(PAYMENT, self._watched[rest != 0], quote.time, rest[rest != 0])
            )
        return paid

    def journal(self, quote: Quote) -> NDArray[np.void]:
        rows = self._rows
        self._rows = []
        return np.concatenate(rows) if rows else super().journal(quote)
