"""Contracts of one layout, packed into arrays, and their terms on a row of dates.

The loop and the solver both read hazards and amounts from here. A "cell" is a path in the
first and a node in the second.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, Mask, kernel
from policies.life.contract import DEAD, Amount, Contract

UNITS, GUARANTEE, GROWTH, FEE, FUND_SHARE, SHORTFALL_SHARE, GUARANTEE_SHARE, FIXED = range(8)
"""The columns of `Cohorts.terms`."""


def _terms(amount: Amount, fee: float) -> tuple[float, ...]:
    shares = amount.fund_share, amount.shortfall_share, amount.guarantee_share
    return amount.units, amount.guarantee, amount.growth, fee, *shares, amount.fixed


class Cohorts:
    """States are reordered: first the `valued` ones, from which a payment can still follow, then
    the rest of the `tracked` ones, which a life can leave. The others need no counting."""

    def __init__(self, contracts: Sequence[Contract]) -> None:
        self.contracts = contracts
        first = contracts[0]
        self.allocation = first.allocation
        valued = {payment.state for payment in first.payments}
        for _ in first.states:
            valued |= {move.source for move in first.transitions if move.target in valued}
        tracked = valued | {move.source for move in first.transitions}
        self.states = sorted(first.states, key=lambda s: (s not in valued, s not in tracked))
        self.valued, self.tracked = len(valued), len(tracked)

        moves = [(move.source, move.target) for move in first.transitions]
        self.source = np.array([self.states.index(source) for source, _ in moves], np.int64)
        self.target = np.array([self.states.index(target) for _, target in moves], np.int64)
        self.onward = bool(np.isin(self.target[self.target < self.valued], self.source).any())
        """Whether a life can enter a valued state and leave it again."""
        self.mortal = np.array([target == DEAD for _, target in moves], bool)
        self.slopes = np.array([[move.slope for move in c.transitions] for c in contracts], float)

        places = [
            self.states.index(p.state) if p.target is None else moves.index((p.state, p.target))
            for p in first.payments
        ]
        kinds = np.array([payment.kind for payment in first.payments])
        self.slots: dict[str, Integers] = {
            kind: np.where(kinds == kind, places, -1) for kind in ("transition", "while", "date")
        }
        """By kind, each payment's transition or state, or -1 if it is of another kind."""

        self.terms = np.array(
            [[_terms(p.amount, c.fee) for p in c.payments] for c in contracts], float
        )
        self.maturity = np.array([c.term for c in contracts], float)
        self.fees = np.array([c.fee for c in contracts], float)
        self.lives = np.array([c.lives for c in contracts], float)
        self.opening = np.zeros((len(contracts), len(self.states)))
        """1 in the state where each point starts."""
        self.opening[np.arange(len(contracts)), [self.states.index(c.start) for c in contracts]] = 1
        self.opening = self.opening[:, : self.tracked]

        self.resets = first.reset is not None
        self.credits = first.reset is not None and first.reset.credit
        self._reset_terms = np.array([_terms(c.reset.amount, c.fee) for c in contracts if c.reset])
        self.sloped = bool(self.slopes.any())

    def __len__(self) -> int:
        return len(self.contracts)

    @cached_property
    def dates(self) -> Array:
        dates = {0.0}
        for contract in self.contracts:
            dates.update((contract.term, *(contract.reset.dates if contract.reset else ())))
            for payment in contract.payments:
                dates.update((payment.start, payment.end or 0.0, *payment.dates))
        return np.array(sorted(dates))

    def at_the_money(self, time: float) -> Array:
        """For each point, the index at which the resetting guarantee meets its fund."""
        terms = self._reset_terms.T
        strike = terms[GUARANTEE] * np.exp((terms[GROWTH] + terms[FEE]) * time)
        spot: Array = strike / terms[UNITS]
        return spot


class Schedule:
    """What holds in each step between `times`, and on each of them. Step m ends at times[m]."""

    def __init__(self, cohorts: Cohorts, times: Array) -> None:
        self.cohorts, self.times = cohorts, times
        points, payments = cohorts.terms.shape[:2]
        self._spans = np.diff(np.minimum(times[:, None], cohorts.maturity), axis=0, prepend=0.0)
        self._base = np.zeros((times.size, points, cohorts.source.size))
        self._due = np.zeros((times.size, points, payments), np.uint16)
        self.resets: Mask = np.zeros((times.size, points), bool)
        for point, contract in enumerate(cohorts.contracts):
            self._enter(point, contract)
        self._any_due = {
            kind: list(map(bool, self._due[:, :, slots >= 0].sum(axis=(1, 2))))
            for kind, slots in cohorts.slots.items()
        }
        self._nothing = np.empty((points, 0, 0))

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
        if contract.reset:
            self.resets[self._places(contract.reset.dates), point] = True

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
        pulls = cohorts.slopes * (share * self._spans[step] * np.exp(-cohorts.fees * time))[:, None]
        _hazards(self._base[step] * share, pulls, cohorts.mortal, growth, factor, out)
        return out

    def is_due(self, kind: str, step: int) -> bool:
        return self._any_due[kind][step]

    def amounts(self, kind: str, step: int, time: float, index: Array, level: Array) -> Array:
        """What each life is owed: (points, transitions or valued states, cells), empty if nothing.

        index: the index, times the units that credits have added; shape (points or 1, cells).
        level: the multiple that resets have made of the guarantees; the same shape.
        """
        if not self._any_due[kind][step]:
            return self._nothing
        cohorts = self.cohorts
        places = cohorts.source.size if kind == "transition" else cohorts.valued
        out = np.zeros((len(cohorts), places, index.shape[1]))
        _amounts(cohorts.terms, self._due[step], cohorts.slots[kind], time, index, level, out)
        return out


@kernel
def _hazards(
    base: Array, pulls: Array, mortal: Mask, growth: Array, factor: Array, out: Array
) -> None:
    for point in range(out.shape[0]):
        fund = growth[min(point, growth.shape[0] - 1)]
        for edge in range(out.shape[1]):
            hazard, law, pull = out[point, edge], base[point, edge], pulls[point, edge]
            shared = mortal[edge]
            for cell in range(hazard.size):
                total = law * (factor[cell] if shared else 1.0) + pull * fund[cell]
                hazard[cell] = total if total > 0 else 0.0


@kernel
def _amounts(
    terms: Array,
    due: Integers,
    slots: Integers,
    time: float,
    index: Array,
    level: Array,
    out: Array,
) -> None:
    for point in range(out.shape[0]):
        row = min(point, index.shape[0] - 1)
        spots, levels = index[row], level[row]
        for payment in range(slots.size):
            times = due[point, payment]
            if slots[payment] < 0 or not times:
                continue
            term, owed = terms[point, payment], out[point, slots[payment]]
            units = term[UNITS] * math.exp(-term[FEE] * time)
            floor = term[GUARANTEE] * math.exp(term[GROWTH] * time)
            of_fund, of_shortfall = times * term[FUND_SHARE], times * term[SHORTFALL_SHARE]
            of_guarantee, fixed = times * term[GUARANTEE_SHARE], times * term[FIXED]
            for cell in range(owed.size):
                fund, guarantee = units * spots[cell], floor * levels[cell]
                shortfall = guarantee - fund if guarantee > fund else 0.0
                linked = of_fund * fund + of_shortfall * shortfall + of_guarantee * guarantee
                owed[cell] += linked + fixed
