"""The options that pay what a pool's running segments will credit, to the lives who stay."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.kernels import Array
from markets.core.quote import INDEX, Quote
from markets.instruments.basket import Options, Style
from policies.life.cohorts import Cohorts
from policies.life.contract import DEAD, Contract
from policies.life.crediting import CAP, GROWTH, NO_CAP, PRINCIPAL, Credit, Method, Segment
from policies.life.lives import Lives, expect
from policies.life.schedule import Schedule


def owed_segments(contract: Contract) -> tuple[Segment, ...]:
    """Those whose credits it pays. A guarantee on an account that is not its own has none."""
    roles = "benefit", "credits"
    pays = any(each.amount.fund_share > 0 and each.role in roles for each in contract.payments)
    return contract.segments if pays else ()


def has_options(segment: Segment) -> bool:
    """Whether its credit depends on the index at its end alone."""
    return segment.terms.method == Method.POINT_TO_POINT


class _Leg(NamedTuple):
    """For each unit of a segment's principal. The strike is a share of the index at its start, and
    it rises by `by_cap` times the cap. The quantity rises by `capped` times that."""

    style: Style
    strike: float
    quantity: float
    by_cap: float = 0.0
    capped: float = 0.0


def _legs(terms: Credit) -> Iterator[_Leg]:
    gain, cap, *losses = terms.legs(cap=0.0)
    if terms.low < 1:  # A trigger rate's narrow spread is bought as one digital option.
        yield _Leg(Style.DIGITAL, (1 + terms.low) / 2, -terms.least, capped=1.0)
    else:
        yield _Leg(Style.CALL, gain.strike, gain.quantity)
        yield _Leg(Style.CALL, cap.strike, cap.quantity, by_cap=1 / terms.slope)
    yield from (_Leg(Style.PUT, each.strike, each.quantity) for each in losses if each.strike > 0)


class SegmentOptions:
    """One pool's, from its start until `horizon`. The `cohorts` have the mortality and the lapses
    that are expected. A response of lapses to the market is not foreseen."""

    def __init__(self, cohorts: Cohorts, clock: Clock, horizon: float) -> None:
        assert cohorts.segments, "Only credited accounts have options."
        self._cohorts = cohorts
        self._segments = cohorts.segments
        self._clock = clock
        rows = [
            (point, place, *leg)
            for point, contract in enumerate(cohorts.contracts)
            for place, segment in enumerate(owed_segments(contract))
            for leg in (_legs(segment.terms) if has_options(segment) else ())
        ]
        columns = np.reshape(rows, (-1, 2 + len(_Leg._fields))).T
        self._points, self._places, self._styles = columns[:3].astype(np.int64)
        self._terms = columns[3:, :, None]
        self._names = [
            each.index[0][0] if each.index else INDEX for each in cohorts.contracts[0].segments
        ]
        self._staying = self._chances_to_stay(horizon)

    def _ends(self, time: float) -> tuple[Array, Array]:
        """The end of each segment that runs on from a time, and the time up to which it is owed.

        The two differ where the term comes first: a policy is then paid an interim value, or no
        credit at all."""
        table = self._segments.table
        coming = np.sum(table.dates < time + INSTANT, axis=2, keepdims=True)
        ends = np.take_along_axis(table.dates, coming, axis=2)[..., 0]
        terms = self._cohorts.maturity[:, None]
        early = np.where(table.terms["interim"] > 0, terms, 0.0)
        return ends, np.where(ends < terms + INSTANT, ends, early)

    def _chances_to_stay(self, horizon: float) -> Array:
        """That of a life in each state to be in force when its running segment is credited; shape
        (ticks, points, segments, states)."""
        cohorts = self._cohorts
        clock = self._clock
        terms = cohorts.maturity[:, None]
        last = np.minimum(self._ends(horizon)[0], terms).max()
        times = np.arange(math.ceil(max(last, horizon) / clock.step) + 2) * clock.step
        schedule = Schedule(cohorts, times)
        hazards = np.concatenate([schedule.fixed_hazards(step) for step in range(times.size)])
        states = cohorts.tracked
        moves = np.tile(np.eye(states), (len(hazards), 1, 1))
        flows = np.zeros((len(hazards), cohorts.source.size, states))
        expect(schedule, hazards, moves, flows, np.empty((len(hazards), 0, states)))
        moves = moves.reshape(times.size, len(cohorts), states, states)

        dates = np.minimum(self._segments.table.dates, terms[..., None])
        points, places, _ = np.indices(dates.shape)
        credited = np.zeros((times.size + 1, *dates.shape[:2], 1), bool)
        credited[times.searchsorted(dates - INSTANT), points, places] = True
        in_force = [at < cohorts.valued and name != DEAD for at, name in enumerate(cohorts.states)]
        chances = np.zeros((times.size, *dates.shape[:2], states))
        for step in range(times.size - 1, 0, -1):
            later = np.where(credited[step], in_force[:states], chances[step])
            chances[step - 1] = later @ moves[step]
        return chances[: clock.tick_at(horizon) + 1].copy()

    def wanted(self, lives: Lives, own: Quote, quote: Quote) -> Options:
        """For lives that have been settled at the market's `quote`. They see it as their `own`,
        which counts from the day on which they joined the book."""
        cohorts = self._cohorts
        ends, owed_until = self._ends(own.time)
        running = (owed_until > own.time + INSTANT)[self._points, self._places]
        if not running.any():
            return Options.none(quote.spot.size)
        points = self._points[running]
        places = self._places[running]
        styles = self._styles[running]
        strikes, quantities, by_cap, capped = self._terms[:, running]
        standing = self._segments.standing(lives.segments, own)[points, places]
        ends = ends[points, places]

        staying = (self._staying[own.tick] @ lives.counts)[points, places]
        accounts = cohorts.accounts
        held = accounts.units[points] * np.exp(-accounts.fees[points] * ends)
        first = own.spot * np.exp(-own.log_return)
        principals = (cohorts.weights[points] * held)[:, None] * lives.units[points] * first
        principals *= staying * standing[:, PRINCIPAL]

        names = [INDEX, *quote.indices]
        indices = np.array([names.index(name) for name in self._names])[places]
        opening = np.array([quote.index(name).spot for name in names])[indices]
        opening /= standing[:, GROWTH]
        caps = standing[:, CAP]
        units = principals * (quantities + capped * caps)
        units /= np.where(styles[:, None] == Style.DIGITAL, 1.0, opening)
        units[(by_cap > 0) & (caps >= NO_CAP)] = 0.0
        expiries = ends + (quote.time - own.time)
        issued = np.full(points.size, quote.tick)
        strikes = (strikes + by_cap * caps) * opening
        return Options(indices, expiries, styles, issued, strikes, units).held()
