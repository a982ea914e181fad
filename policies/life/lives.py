"""The lives of a pool of cohorts on a batch of paths: counts by state, and what they are paid."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from markets.core.errors import require
from markets.core.kernels import Array, Integers, Level, Mask, kernel
from markets.core.quote import MORTALITY, Quote
from markets.core.random_streams import Stream
from policies.liability import JOURNAL, Experience, Incidents
from policies.life.moves import move_in_groups, move_singly
from policies.life.program import Further
from policies.life.schedule import Schedule
from policies.life.segments import Credited

_NO_LOG = np.empty((0, 5))
_FEW = 256
"""So many cells are quicker moved one by one than by a matrix."""


class Lives(Experience):
    """Lives who move as expected, in fractions. Arrays end in the axis of paths.

    counts, before: the lives in each tracked state now, and one tick ago.
    units, level: the multiples that events have made of each point's fund and guarantees.
    amounts: those of `Further`. segments: the state of any `Segments`.
    earlier: the two multiples as they stood before this tick's events; None if it had none.
    hazards, owed: this tick's, and by kind of payment what each life was owed in it.
    unplanned: this tick's payments, less what they would have been had nobody moved.
    foreseen: the expectation of that, where it comes at no cost; else None.
    """

    def __init__(self, schedule: Schedule, paths: int) -> None:
        self.schedule = schedule
        self.cohorts = cohorts = schedule.cohorts
        opening = cohorts.opening * cohorts.lives[:, None]
        self.counts: Array = np.repeat(opening[:, :, None], paths, axis=2)
        self.before = self.counts.copy()
        self.flows = np.zeros((len(cohorts), cohorts.source.size, paths))
        timed = cohorts.tracked if (cohorts.slots["while"] >= 0).any() else 0
        self._exposure = np.zeros((len(cohorts), timed, paths))
        self.units = np.ones((len(cohorts) if cohorts.resets or cohorts.mixes else 1, paths))
        self.level = np.ones_like(self.units)
        self.units *= cohorts.accounts.opening[: len(self.units), None]
        account = cohorts.contracts[0].account
        moving = cohorts.numbers[:, : len(account.amounts) if account else 0]
        self.amounts: Array = np.repeat(moving[:, :, None], paths, axis=2)
        credited = cohorts.segments
        self.segments = credited.at_the_start(paths) if credited else np.empty((0, 0, 0, 0))
        self._credited: tuple[float, Credited] | None = None
        self.earlier: tuple[Array, Array] | None = None
        self.unplanned: Array | None = None
        self.foreseen: Array | None = None
        self.hazards: Array | None = None
        self.owed: dict[str, Array] = {}
        self._step = float(schedule.times[:2].max())
        self._last = int(np.searchsorted(schedule.times, cohorts.maturity.max() - self._step / 2))

    def advance(self, quote: Quote) -> Incidents | None:
        if quote.tick > self._last or not self.flows.size:
            self.hazards = None
            return None
        self.before[:] = self.counts
        self.flows.fill(0.0)
        if self._exposure.size:
            self._exposure[:] = self.counts
        self.hazards = self._hazards(self._fund(quote, leaving=True))
        self._move(self.hazards)
        return Incidents("transition", self.flows)

    def settle(self, quote: Quote) -> Array | None:
        self.unplanned = self.earlier = None
        self.owed = {}
        if quote.tick > self._last:
            return None
        schedule = self.schedule
        tick = quote.tick
        fund = self._fund(quote)
        paid = None
        for kind in self.cohorts.slots:
            if schedule.is_due(kind, tick):
                if paid is None:
                    paid, self.unplanned = np.zeros((2, quote.spot.size))
                early = self.segments.size and kind != "date"
                own = self._fund(quote, leaving=True) if early else fund
                self.owed[kind] = self._pay(kind, own, paid)
        if self.cohorts.resets and schedule.resets[tick].any():
            self._reset(fund)
        return paid

    def income(self, quote: Quote) -> Level:
        """What a life pays in and is paid on the same date counts net."""
        income = np.zeros((2, quote.spot.size))
        for kind, owed in self.owed.items():
            self._count(kind, np.maximum(-owed, 0.0), income[0], income[1])
        collected: Array = income[0]
        return collected

    def journal(self, quote: Quote) -> NDArray[np.void]:
        return np.empty(0, JOURNAL)

    def learn(self, truth: Self, quote: Quote) -> None:
        self.counts[:] = self.before[:] = truth.counts
        self.units[:] = truth.units
        self.level[:] = truth.level
        self.amounts[:] = truth.amounts
        self.segments[:] = truth.segments
        self._credited = truth._credited

    def among(self, points: Integers, schedule: Schedule) -> "Lives":
        """Some of the points as they stand, to be valued on their own. `schedule` is theirs."""

        def own(values: Array) -> Array:
            return values[points] if len(values) == len(self.counts) else values

        some = object.__new__(Lives)
        some.schedule = schedule
        some.cohorts = schedule.cohorts
        some._step = self._step
        some.counts, some.before, some.flows = map(own, (self.counts, self.before, self.flows))
        some.units, some.level, some._exposure = map(own, (self.units, self.level, self._exposure))
        some.amounts, some.segments = map(own, (self.amounts, self.segments))
        some.earlier = self.earlier and (own(self.earlier[0]), own(self.earlier[1]))
        some.hazards = None if self.hazards is None else own(self.hazards)
        some.owed = {kind: own(owed) for kind, owed in self.owed.items()}
        paid, some.unplanned = np.zeros((2, self.counts.shape[2]))
        some.foreseen = None
        for kind, owed in some.owed.items():
            some._count(kind, owed, paid, some.unplanned)
        return some

    def foresee(self, final: Self) -> None:
        """Start with the numbers of lives whose expected course ends in the true ones."""
        valued = self.cohorts.valued
        course = transition_chances(self.schedule)[-1][:, :valued, :valued]
        require(
            np.linalg.svd(course, compute_uv=False).min() > 1e-9,
            'information = "foresight" needs a chance of staying in each state until the term',
        )
        self.counts[:, :valued] = np.linalg.solve(course, final.counts[:, :valued])
        self.before[:] = self.counts

    def _fund(self, quote: Quote, leaving: bool = False) -> Quote:
        """The quote of the accounts' unit price. Those `leaving` in a tick miss its credits."""
        if (segments := self.cohorts.segments) is None:
            return self.cohorts.fund(quote)
        if not self._credited or self._credited[0] < quote.time:
            since = self._credited[0] if self._credited else 0.0
            self._credited = quote.time, segments.follow(self.segments, quote, since)
        growth = self._credited[1].before if leaving else self._credited[1].after
        first = quote.spot * np.exp(-quote.log_return)
        return quote.changed(spot=first * growth, log_return=np.log(growth))

    @property
    def further(self) -> Further | None:
        cohorts = self.cohorts
        if cohorts.program is None:
            return None
        credited = self._credited and self._credited[1]
        shares = credited.credits / credited.after if credited else np.empty((0, 0))
        return Further(cohorts.program, cohorts.numbers, self.amounts, shares)

    def _pay(self, kind: str, quote: Quote, paid: Array) -> Array:
        """Add the payments of one kind to `paid`, and return what each life was owed."""
        state = self._index(quote), self.level, quote.curve.discount, self.further
        owed = self.schedule.amounts(kind, quote.tick, quote.time, *state)
        self._count(kind, owed, paid, self.unplanned)
        return owed

    def _count(self, kind: str, owed: Array, paid: Array, unplanned: Array | None) -> None:
        if kind == "transition":
            _pay(self.flows, self.flows, 0.0, owed, 1.0, paid, unplanned)
        elif kind == "while":
            present = self._exposure if self.flows.size else self.counts
            _pay(present, self.before, 1.0, owed, self._step, paid, unplanned)
        else:
            _pay(self.counts, self.before, 1.0, owed, 1.0, paid, unplanned)

    def _index(self, quote: Quote) -> Array:
        return self.units * quote.spot if self.cohorts.resets else np.atleast_2d(quote.spot)

    def _reset(self, quote: Quote) -> None:
        due = np.flatnonzero(self.schedule.resets[quote.tick])
        self.earlier = self.units.copy(), self.level.copy()
        spot = quote.spot[due] if quote.spot.ndim > 1 else quote.spot
        state = self.units[due] * spot, self.level[due], self.further
        index, self.level[due] = self.schedule.after_events(quote.tick, due, *state)
        self.units[due] = index / spot

    def _hazards(self, quote: Quote) -> Array:
        factor = quote.factors.get(MORTALITY)
        if factor is None and not self.cohorts.sloped:
            return self.schedule.fixed_hazards(quote.tick)
        growth = self.units * np.exp(quote.log_return)
        factor = np.ones(self.counts.shape[2]) if factor is None else factor
        hazards = self.schedule.hazards(quote.tick, 1.0, quote.time, growth, factor)
        return self.schedule.respond(
            hazards, quote.tick, quote.time, self._index(quote), self.level
        )

    def _move(self, hazards: Array) -> None:
        if hazards.shape[2] > 1 or self.counts.size <= _FEW:
            expect(self.schedule, hazards, self.counts, self.flows, self._exposure)
            return
        # The same linear map serves every path: find it on one life in each state.
        points, states, _ = self.counts.shape
        counts = np.tile(np.eye(states), (points, 1, 1))
        flows = np.zeros((points, self.flows.shape[1], states))
        exposure = counts.copy()
        expect(self.schedule, hazards, counts, flows, exposure)
        _apply(counts, self.before, self.counts)
        _apply(flows, self.before, self.flows)
        _apply(exposure, self.before, self._exposure)


def expect(
    schedule: Schedule, hazards: Array, counts: Array, flows: Array, exposure: Array
) -> None:
    """Move every cell's lives as expected."""
    cohorts = schedule.cohorts
    every = np.ones(counts.shape[::2], bool)
    move_in_groups(counts, hazards, cohorts.source, cohorts.target, flows, exposure, every, None)


def transition_chances(schedule: Schedule) -> Array:
    """From each state at time 0 to each at each time: (times, points, to, from), tracked states."""
    points = len(schedule.cohorts)
    states = schedule.cohorts.tracked
    chances = np.tile(np.eye(states), (schedule.times.size, points, 1, 1))
    flows = np.zeros((points, schedule.cohorts.source.size, states))
    exposure = np.empty((points, 0, states))
    for step in range(1, schedule.times.size):
        chances[step] = chances[step - 1]
        expect(schedule, schedule.fixed_hazards(step), chances[step], flows, exposure)
    return chances


class DrawnLives(Lives):
    """Whole lives who move at random."""

    def __init__(self, schedule: Schedule, stream: Stream, recorded: Mask) -> None:
        super().__init__(schedule, recorded.size)
        self._stream = stream
        self._recorded = recorded
        self._watched = np.flatnonzero(recorded)
        self._clocks = self._waits(len(self.cohorts) * recorded.size).reshape(-1, recorded.size)
        self._log = _NO_LOG
        self._benefits: Array | float = 0.0
        self._regular = np.zeros(self._watched.size)

    def _waits(self, count: int) -> Array:
        return -np.log(self._stream.uniforms(count))

    def _move(self, hazards: Array) -> None:
        cohorts = self.cohorts
        stream = self._stream
        shared = self.counts, hazards, cohorts.source, cohorts.target, self.flows, self._exposure
        self._log, crowded = move_singly(*shared, self._clocks, stream.lanes, self._recorded)
        if crowded:
            cells = np.isinf(self._clocks)
            move_in_groups(*shared, cells, stream.generator)
            self._clocks[cells] = self._waits(int(cells.sum()))
            flows = self.flows[:, :, self._watched] * cells[:, None, self._watched]
            point, edge, path = place = np.nonzero(flows)
            groups = point, edge, self._watched[path], np.full(path.size, 0.5), flows[place]
            self._log = np.concatenate([self._log, np.column_stack(groups)])

    def _pay(self, kind: str, quote: Quote, paid: Array) -> Array:
        earlier = paid[self._watched]
        owed = super()._pay(kind, quote, paid)
        if kind == "transition":
            point, edge, path = self._log[:, :3].T.astype(np.int64)
            self._benefits = owed[point, edge, path] * self._log[:, 4]
        else:
            self._regular += paid[self._watched] - earlier
        return owed

    def journal(self, quote: Quote) -> NDArray[np.void]:
        moves = len(self._log)
        paying = self._regular.nonzero()[0]
        rows = np.zeros(moves + paying.size, JOURNAL)
        if moves:
            moved = rows[:moves]
            moved["point"], moved["label"], moved["path"], gone, moved["count"] = self._log.T
            moved["time"] = quote.time - (1 - gone) * self._step
            moved["amount"] = self._benefits
            moved["count"] *= self.cohorts.weights[moved["point"]]
        if paying.size:
            paid = rows[moves:]
            paid["point"] = -1
            paid["label"] = self.flows.shape[1]
            paid["time"] = quote.time
            paid["count"] = 1.0
            paid["path"] = self._watched[paying]
            paid["amount"] = self._regular[paying]
            self._regular[:] = 0.0
        self._log = _NO_LOG
        self._benefits = 0.0
        return rows


@kernel
def _pay(
    lives: Array,
    before: Array,
    planned: float,
    owed: Array,
    period: float,
    paid: Array,
    unplanned: Array | None,
) -> None:
    for point, place in np.ndindex(owed.shape[:2]):
        now = lives[point, place]
        then = before[point, place]
        each = owed[point, place]
        for path in range(paid.size):
            paid[path] += period * each[path] * now[path]
        if unplanned is not None:
            for path in range(paid.size):
                unplanned[path] += period * each[path] * (now[path] - planned * then[path])


@kernel
def _apply(maps: Array, counts: Array, out: Array) -> None:
    """out = maps @ counts for each point; BLAS is slow on matrices this thin."""
    for point, row in np.ndindex(out.shape[:2]):
        result = out[point, row]
        result[:] = 0.0
        for state in range(counts.shape[1]):
            weight = maps[point, row, state]
            lives = counts[point, state]
            for path in range(result.size):
                result[path] += weight * lives[path]
