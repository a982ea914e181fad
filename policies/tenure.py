"""A liability that joins the book on one tick, and may leave it on another.

Its policies are stated as on the day that they join. So they are shown a market that starts on that
day, and neither a contract nor a valuer knows that the run began earlier.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.funds import UNTRADED
from markets.core.grid import Grid
from markets.core.kernels import Array, Level, Mask
from markets.core.quote import Quote
from markets.core.random_streams import Stream
from markets.core.sensitivities import KEY_RATES
from policies.liability import (
    JOURNAL,
    NEW_BUSINESS,
    Decomposition,
    Experience,
    Incidents,
    Label,
    Liability,
    Reserves,
    RiskShare,
    VarianceSpec,
)


@dataclass(frozen=True)
class Stay:
    """When some policies are in the book, in the run's ticks, and under which `TRANSFERS`.

    term: the years that they have left when they join.
    horizon: the longest term of all who join with them.
    spot: the index at which their amounts are stated.
    origin: the market on the day that they join, if that is known beforehand. Their funds then
        keep their units under a stress. Without it each path takes its own quote of that day.
    """

    joins: int
    leaves: float
    term: float
    horizon: float
    joins_as: str
    leaves_as: str
    spot: float
    origin: Quote | None

    def ends(self, clock: Clock) -> int:
        """The tick of their last term."""
        return self.joins + clock.tick_at(self.term)

    def own(self, clock: Clock) -> Clock:
        """Their clock. It runs on after they leave, since a hedger may hear of that late."""
        return clock.until(min(self.horizon, clock.time(clock.ticks)))


class Tenure(Liability):
    """`inner` for as long as it stays."""

    def __init__(self, inner: Liability, stay: Stay) -> None:
        self.inner = inner
        self.stay = stay

    @property
    def labels(self) -> Sequence[Label]:
        return self.inner.labels

    @property
    def dates(self) -> Array:
        raise NotImplementedError("Only a book that runs off has a theory.")

    @property
    def moments(self) -> float:
        return self.inner.moments

    @property
    def claims(self) -> float:
        return self.inner.claims

    @property
    def shared_events(self) -> str | None:
        return self.inner.shared_events

    def drawn(self, clock: Clock, stream: Stream, recorded: Mask) -> Experience:
        make = partial(self.inner.drawn, self.stay.own(clock), stream, recorded)
        return _Real(self.stay, clock, make)

    def expected(self, clock: Clock, paths: int) -> Experience:
        return Stayers(self.stay, clock, partial(self.inner.expected, self.stay.own(clock), paths))

    def reserves(
        self, dynamics: Dynamics, clock: Clock, fineness: float, max_bytes: float
    ) -> Reserves:
        raise NotImplementedError("Its book chooses among the valuers.")

    def risk(self, dynamics: Dynamics, grid: Grid, times: Array, spec: VarianceSpec) -> RiskShare:
        raise NotImplementedError("Only a book that runs off has a theory.")


class Stayers(Experience):
    """A picture of a tenure. Its policies join and leave only when it learns that they have.

    present: their own experience, or None while they are not in the book.
    joining, leaving: whether they do so at this tick.
    """

    def __init__(self, stay: Stay, clock: Clock, make: Callable[[], Experience]) -> None:
        self.stay = stay
        self._make = make
        self._since = clock.time(stay.joins)
        self._last: float = stay.ends(clock)
        self.present = None if stay.joins else make()
        self.joining = False
        self.leaving = False
        self._origin: Quote | None = None
        self._latest: tuple[Quote, Quote] | None = None

    @property
    def scale(self) -> Level:
        """The index as they see it, over the market's."""
        return 1.0 if self._origin is None else self.stay.spot / self._origin.spot

    def seen(self, quote: Quote) -> Quote:
        """The quote of a market that started when they joined."""
        if (origin := self._origin) is None:
            return quote
        if self._latest and self._latest[0] is quote:  # Valuers know a quote by its identity.
            return self._latest[1]
        seen = quote.changed(
            tick=quote.tick - self.stay.joins,
            time=quote.time - self._since,
            spot=quote.spot * self.scale,
            log_return=quote.log_return - origin.log_return,
            indices={
                name: each.changed(log_return=each.log_return - origin.indices[name].log_return)
                for name, each in quote.indices.items()
            },
        )
        if quote.covariation is not None and origin.covariation is not None:
            seen.covariation = quote.covariation - origin.covariation
        if UNTRADED in quote.factors:
            gap = quote.factors[UNTRADED] - origin.factors[UNTRADED]
            seen.factors = {**quote.factors, UNTRADED: gap}
        return seen

    def _at(self, quote: Quote) -> Quote:
        """As `seen`, for the quote of the tick that they move to."""
        seen = self.seen(quote)
        self._latest = quote, seen
        return seen

    def advance(self, quote: Quote) -> Incidents | None:
        if quote.tick > self._last:
            self.present = None
            self._latest = None
        return self.present.advance(self._at(quote)) if self.present else None

    def settle(self, quote: Quote) -> Array | None:
        return self.present.settle(self._at(quote)) if self.present else None

    def income(self, quote: Quote) -> Level:
        return self.present.income(self.seen(quote)) if self.present and not self.joining else 0.0

    def journal(self, quote: Quote) -> NDArray[np.void]:
        if self.present is None:
            return np.empty(0, JOURNAL)
        rows = self.present.journal(self.seen(quote))
        rows["time"] += self._since
        return rows[:0] if self.joining else rows

    def learn(self, truth: Self, quote: Quote) -> None:
        self._latest = None
        if truth.present is None or truth.leaving:
            self.present = None
            return
        self._origin = truth._origin
        self.present = self.present or self._make()
        self.present.learn(truth.present, self._at(quote))


class _Real(Stayers):
    """The policies as they really join and leave. Both come after the payments of their day, so the
    book that leaves makes those, and the book that joins does not."""

    def __init__(self, stay: Stay, clock: Clock, make: Callable[[], Experience]) -> None:
        super().__init__(stay, clock, make)
        self._last = min(self._last, stay.leaves)

    def settle(self, quote: Quote) -> Array | None:
        stay = self.stay
        self.joining = 0 < quote.tick == stay.joins
        self.leaving = quote.tick == stay.leaves
        if self.joining:
            self._origin = stay.origin or quote
            self.present = self._make()
        paid = super().settle(quote)
        return None if self.joining else paid


class StayReserves(Reserves[Stayers]):
    """`solve` gives the reserves of the policies themselves, once they have joined.

    reads_curve: whether the model counts its key rates from each day. Otherwise they stand from the
        run's start, which the policies do not know, and so take a bump.
    """

    def __init__(self, solve: Callable[[], Reserves], reads_curve: bool) -> None:
        self._solve = solve
        self._reads_curve = reads_curve

    @cached_property
    def _inner(self) -> Reserves:
        return self._solve()

    def add(self, quote: Quote, stayers: Stayers, total: Decomposition) -> None:
        if stayers.present is None:
            return
        own = self._inner.evaluate(stayers.seen(quote), stayers.present)
        total.surprise += own.surprise
        if stayers.joining:
            _transfer(total, stayers.stay.joins_as, own.reserve)
        if stayers.leaving:
            _transfer(total, stayers.stay.leaves_as, -own.reserve)
            return
        scale = stayers.scale
        total.reserve += own.reserve
        total.delta += own.delta * scale
        total.ratio += own.ratio * scale
        for name, delta in own.deltas.items():
            total.delta_of(name)[:] += delta

    def value(self, quote: Quote, stayers: Stayers) -> Array:
        if stayers.present is None or stayers.leaving:
            return np.zeros(quote.spot.size)
        return self._inner.value(stayers.seen(quote), stayers.present)

    def greeks(self, quote: Quote, stayers: Stayers, wanted: str) -> dict[str, Array]:
        if stayers.present is None or stayers.leaving:
            return {wanted: np.zeros(quote.spot.size)}
        if wanted in KEY_RATES and stayers.stay.joins and not self._reads_curve:
            return {}
        greek = self._inner.greeks(stayers.seen(quote), stayers.present, wanted).get(wanted)
        if greek is None:
            return {}
        return {wanted: greek * stayers.scale**2 if wanted == "gamma" else greek}


def _transfer(total: Decomposition, name: str, reserve: Array) -> None:
    """New business is sold at its value. Any other change in the book is an insurance event."""
    total.transfers[name] = total.transfers.get(name, 0.0) + reserve
    if name != NEW_BUSINESS:
        total.surprise += reserve
