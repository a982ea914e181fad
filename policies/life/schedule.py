"""The terms of a pool of contracts on a row of dates.

The loop and the solver both read hazards, amounts and events from here. A "cell" is a path in
the first and a node in the second.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, Level, Mask, kernel
from policies.life.account import apply
from policies.life.cohorts import (
    FEE,
    FIXED,
    FUND_SHARE,
    GROWTH,
    GUARANTEE_SHARE,
    SHORTFALL_SHARE,
    UNITS,
    Cohorts,
)
from policies.life.contract import Contract
from policies.life.lapses import respond
from policies.life.program import Further, by_rules, has_rule
from policies.life.timetable import owed

Bonds = Callable[[float], Level]
"""The day's price of a zero bond with some term, on each cell."""


class _Pool(NamedTuple):
    """The arrays of `Cohorts` and of `Accounts` that say what is owed."""

    terms: Array
    at_events: Mask
    annuitised: Mask
    guarantees: Array
    rollup_terms: Array
    sizes: Array


class Schedule:
    """What holds in each step between `times`, and on each of them. Step m ends at times[m]."""

    def __init__(self, cohorts: Cohorts, times: Array) -> None:
        self.cohorts = cohorts
        self.times = times
        points, payments = cohorts.terms.shape[:2]
        self._spans = np.diff(np.minimum(times[:, None], cohorts.maturity), axis=0, prepend=0.0)
        self._base = np.zeros((times.size, points, cohorts.source.size))
        self._due = np.zeros((times.size, points, payments), np.uint16)
        self._points = np.arange(points)
        self._stages = np.zeros((times.size, points), np.int32)
        if cohorts.resets:
            self._stages = cohorts.accounts.stages(times).astype(np.int32)
        self.resets: Mask = (
            cohorts.accounts.dates[self._points, self._stages] < times[:, None] + INSTANT
        )
        """Whether each point has events on each date."""
        for point, contract in enumerate(cohorts.contracts):
            self._enter(point, contract)
        self._any_due = {
            kind: list(map(bool, self._due[:, :, slots >= 0].sum(axis=(1, 2))))
            for kind, slots in cohorts.slots.items()
        }
        self._nothing = np.empty((points, 0, 0))
        self._no_prices = np.empty((points, 0))
        accounts = cohorts.accounts
        self._pool = _Pool(
            cohorts.terms,
            cohorts.at_events,
            cohorts.annuitised,
            accounts.guarantees,
            accounts.rollup_term,
            accounts.sizes,
        )

    def _enter(self, point: int, contract: Contract) -> None:
        times = self.times
        in_force = np.minimum(times, contract.term)
        for edge, move in enumerate(contract.transitions):
            gathered = move.law.cumulative_hazard(contract.age, in_force, contract.duration)
            self._base[1:, point, edge] = np.maximum(np.diff(gathered), 0)
        for index, payment in enumerate(contract.payments):
            if payment.dates:
                np.add.at(self._due[:, point, index], self._places(payment.dates), 1)
            else:
                end = contract.term if payment.end is None else payment.end
                running = (times > payment.start + INSTANT) & (times < end + INSTANT)
                self._due[:, point, index] = running

    def _places(self, dates: tuple[float, ...]) -> Integers:
        places: Integers = np.searchsorted(self.times, np.array(dates) - INSTANT)
        return places[places < self.times.size]

    def fixed_hazards(self, step: int) -> Array:
        """The hazards gathered in a step, where no market moves them: (points, transitions, 1)."""
        hazards: Array = self._base[step, :, :, None]
        return hazards

    def hazards(self, step: int, share: float, time: float, growth: Array, factor: Array) -> Array:
        """The hazards gathered in a share of a step, shape (points, transitions, cells).

        growth: the fund before fees over today's, shape (points or 1, cells).
        factor: the multiple of the laws of death, shape (cells,).
        """
        cohorts = self.cohorts
        out = np.empty((*cohorts.slopes.shape, factor.size))
        pulls = cohorts.slopes
        if np.count_nonzero(pulls):
            pulls = pulls * (share * self._spans[step] * np.exp(-cohorts.fees * time))[:, None]
        _hazards(self._base[step] * share, pulls, cohorts.mortal, growth, factor, out)
        return out

    def respond(self, hazards: Array, step: int, time: float, index: Array, level: Array) -> Array:
        """The same hazards, each multiplied by its response. See `amounts` for the rest."""
        accounts = self.cohorts.accounts
        for edge, responses in self.cohorts.responses.items():
            held = accounts.held(self._points, time)
            base = accounts.base(self._points, self._stages[step], time)
            respond(hazards, edge, responses, held, base, index, level)
        return hazards

    def after_events(
        self,
        step: int,
        points: Integers,
        index: Array,
        level: Array,
        further: Further | None = None,
    ) -> tuple[Array, Array]:
        """`index` and `level` after a date's events, for the points that have some."""
        stages = self._stages[step, points]
        time = self.times[step]
        return self.cohorts.accounts.after_events(points, stages, time, index, level, further)

    def due(self, step: int) -> NDArray[np.uint16]:
        """How many times each point's payments are due in a step."""
        times: NDArray[np.uint16] = self._due[step]
        return times

    def is_due(self, kind: str, step: int) -> bool:
        return self._any_due[kind][step]

    def prices_annuity(self, step: int) -> bool:
        """Whether a payment on a step's last date depends on the day's curve."""
        cohorts = self.cohorts
        return bool(cohorts.annuities.size and self._due[step][:, cohorts.annuitised].any())

    def amounts(
        self,
        kind: str,
        step: int,
        time: float,
        index: Array,
        level: Array,
        bonds: Bonds | None = None,
        further: Further | None = None,
    ) -> Array:
        """What each life is owed: (points, transitions or valued states, cells), empty if nothing.

        index: the index, times the multiple of the units; shape (points or 1, cells).
        level: the multiple that step-ups have made of the guarantees; the same shape.
        bonds: needed on the dates on which an annuity is priced.
        further: needed if the contracts have several amounts.
        """
        if not self._any_due[kind][step]:
            return self._nothing
        cohorts = self.cohorts
        places = cohorts.source.size if kind == "transition" else cohorts.valued
        out = np.zeros((len(cohorts), places, index.shape[1]))
        prices = self._no_prices
        if kind == "date" and self.prices_annuity(step):
            assert bonds, "An annuity is priced on the day's curve."
            years = map(float, range(cohorts.annuities.shape[1]))
            zeros = [np.broadcast_to(bonds(year), out.shape[2]) for year in years]
            prices = cohorts.annuities @ np.array(zeros)
        today = self._due[step], self._stages[step], time
        _amounts(self._pool, cohorts.slots[kind], *today, index, level, prices, further, out)
        return out


@kernel
def _hazards(
    base: Array, pulls: Array, mortal: Mask, growth: Array, factor: Array, out: Array
) -> None:
    for point in range(out.shape[0]):
        fund = growth[min(point, growth.shape[0] - 1)]
        for edge in range(out.shape[1]):
            hazard = out[point, edge]
            law = base[point, edge]
            pull = pulls[point, edge]
            shared = mortal[edge]
            for cell in range(hazard.size):
                total = law * (factor[cell] if shared else 1.0) + pull * fund[cell]
                hazard[cell] = total if total > 0 else 0.0


@kernel
def _amounts(
    pool: _Pool,
    slots: Integers,
    due: NDArray[np.uint16],
    stages: NDArray[np.int32],
    time: float,
    index: Array,
    level: Array,
    prices: Array,
    further: Further | None,
    out: Array,
) -> None:
    registers = np.zeros(0 if further is None else further.program.registers)
    for point, payment in np.ndindex(due.shape):
        times = due[point, payment]
        if slots[payment] < 0 or not times:
            continue
        term = pool.terms[point, payment]
        units = term[UNITS] * math.exp(-term[FEE] * time)
        grown = math.exp(term[GROWTH] * min(time, pool.rollup_terms[point]))
        floor: Any = pool.guarantees[point, stages[point], payment] * grown
        shares = term[FUND_SHARE], term[SHORTFALL_SHARE], term[GUARANTEE_SHARE], term[FIXED]
        spots = index[min(point, len(index) - 1)]
        levels = level[min(point, len(index) - 1)]
        total = out[point, slots[payment]]
        sizes = pool.sizes[point, stages[point]]
        if further is not None:
            if further.program.credits[payment]:
                spots = spots * further.credited[point]
            if pool.at_events[point, payment] or has_rule(further.program, payment):
                own = sizes if pool.at_events[point, payment] else sizes[:0]
                found = floor * levels
                by_rules(further, point, payment, own, time, units * spots, found, registers)
                if own.size:
                    total += term[SHORTFALL_SHARE] * found
                    continue
                floor = 1.0
                levels = found
        if pool.annuitised[payment] and prices.size:
            levels = levels * prices[point]
        if pool.at_events[point, payment]:
            for cell in range(total.size):
                cash = apply(sizes, units * spots[cell], floor * levels[cell]).cash
                total[cell] += term[SHORTFALL_SHARE] * cash
        else:
            for cell in range(total.size):
                total[cell] += times * owed(units * spots[cell], floor * levels[cell], shares)
