"""The accounts of a pool of contracts, as arrays of points × stages."""

from collections.abc import Sequence

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, kernel
from policies.life.account import (
    KINDS,
    MOST_KINKS,
    Account,
    apply,
    find_kinks,
    nearly_empty,
    traits,
)
from policies.life.contract import Contract
from policies.life.packing import Packed, packed
from policies.life.program import Further, apply_clauses_in_place
from policies.life.timetable import timetable

_NONE = Account(1.0, 0.0)


class Accounts:
    """The rows of their timetables on which they have events. A point's "stage" is the number of
    those dates that have passed.

    dates: shape (points, stages), padded with infinity.
    sizes: of the events that end each stage, shape (points, stages, kinds and clauses).
    bases: the base during each stage at a level of 1, before growth; shape (points, stages).
    guarantees: the same for each payment's guarantee, shape (points, stages, payments).
    """

    def __init__(self, contracts: Sequence[Contract]) -> None:
        accounts = [contract.account or _NONE for contract in contracts]
        self.kinds = accounts[0].kinds
        self.traits = traits(self.kinds)
        self.fees = np.array([contract.fee for contract in contracts], float)
        self.units, bases, self.growth, self.opening, self.rollup_term = np.array(
            [(a.units, a.base, a.growth, a.opening, a.rollup_term) for a in accounts], float
        ).T.copy()

        guarantees = [[each.amount.guarantee for each in own.payments] for own in contracts]
        clauses = len(accounts[0].clauses)
        book = packed(contracts) if self.kinds or clauses else None
        stages = 1 + _most_stages(book) if book else 1
        self.dates = np.full((len(accounts), stages), np.inf)
        self.sizes = np.zeros((len(accounts), stages, KINDS + clauses))
        self.bases = np.repeat(bases[:, None], stages, axis=1)
        self.guarantees = np.repeat(np.array(guarantees, float)[:, None], stages, axis=1)
        if book:
            _fill(book, self.dates, self.sizes, self.bases, self.guarantees)

    def stages(self, times: Array) -> Integers:
        """Each point's stage just before each time, shape (times, points)."""
        return np.stack([np.searchsorted(dates, times - INSTANT) for dates in self.dates], axis=1)

    def held(self, points: Integers, time: float) -> Array:
        """The units of some points at a multiple of 1, after continuous fees."""
        units: Array = self.units[points] * np.exp(-self.fees[points] * time)
        return units

    def base(self, points: Integers, stages: Integers, time: float) -> Array:
        """The bases of some points at a level of 1."""
        grown = self.growth[points] * np.minimum(time, self.rollup_term[points])
        base: Array = self.bases[points, stages] * np.exp(grown)
        return base

    def after_events(
        self,
        points: Integers,
        stages: Integers,
        time: float,
        index: Array,
        level: Array,
        further: Further | None = None,
    ) -> tuple[Array, Array]:
        """The index times the multiple of units, and the level, once some points' stages end.

        Both have shape (points or 1, cells) before, and (points, cells) after. Any `further`
        amounts are those of all points, and are changed in place.
        """
        held = self.held(points, time)[:, None]
        accounts = index * held
        bases = level * self.base(points, stages, time)[:, None]
        if further is None:
            _apply_in_place(self.sizes[points, stages], accounts, bases)
        else:
            registers = np.zeros(further.program.registers)
            sizes = self.sizes[points, stages]
            apply_clauses_in_place(further, points, sizes, time, accounts, bases, registers)
        after = self.base(points, stages + 1, time)[:, None]
        return accounts / held, np.divide(bases, after, out=np.ones(bases.shape), where=after > 0)

    def at_the_money(self, time: float) -> Array:
        """For each point that has a base, the index at which it meets the account."""
        points = np.arange(self.units.size)
        base = self.base(points, self.stages(np.array([time]))[0], time)
        spots: Array = (base / self.held(points, time))[base > 0]
        return spots

    def nearly_empty(self, time: float) -> float:
        """The index below which every reserve is as good as linear in the account, or infinity.

        An account this small is emptied by the next withdrawal or fee, or dwarfed by its deposits.
        """
        points = np.arange(self.units.size)
        base = self.base(points, self.stages(np.array([time]))[0], time)
        shares, deposits = _small_accounts(self.sizes, self.bases)
        small = np.stack([base * shares, deposits / 100])
        return float(np.min(small / self.held(points, time), where=small > 0, initial=np.inf))


@kernel
def _most_stages(book: Packed) -> int:
    most = 0
    for point in range(book.contracts.size):
        most = max(most, int(timetable(book, point).eventful.sum()))
    return most


@kernel
def _fill(book: Packed, dates: Array, sizes: Array, bases: Array, guarantees: Array) -> None:
    for point in range(len(dates)):
        table = timetable(book, point)
        stage = 0
        for date, time in enumerate(table.times):
            if table.eventful[date]:
                dates[point, stage] = time
                for kind in range(sizes.shape[2]):
                    sizes[point, stage, kind] = table.sizes[date, kind]
                stage += 1
                bases[point, stage] = table.bases[date + 1]
                for place in range(guarantees.shape[2]):
                    guarantees[point, stage, place] = table.guarantees[date + 1, place]
        for later in range(stage + 1, dates.shape[1]):
            bases[point, later] = bases[point, stage]
            for place in range(guarantees.shape[2]):
                guarantees[point, later, place] = guarantees[point, stage, place]


@kernel
def _apply_in_place(sizes: Array, accounts: Array, bases: Array) -> None:
    for point in range(len(accounts)):
        own = sizes[point]
        for cell in range(accounts.shape[1]):
            outcome = apply(own, accounts[point, cell], bases[point, cell])
            accounts[point, cell] = outcome.account
            bases[point, cell] = outcome.base


@kernel
def _small_accounts(sizes: Array, bases: Array) -> tuple[Array, Array]:
    """For each point, the share of its base that is `nearly_empty` if it can be drained, and else
    zero; and all that is paid into its account whatever happens."""
    shares = np.zeros(len(sizes))
    deposits = np.zeros(len(sizes))
    kinks = np.empty((sizes.shape[1], MOST_KINKS))
    for point in range(len(sizes)):
        for stage, base in enumerate(bases[point]):
            find_kinks(sizes[point, stage], base, kinks[stage])
            deposits[point] += apply(sizes[point, stage], 0.0, 0.0).account
        share = nearly_empty(kinks, bases[point])
        shares[point] = share if share < np.inf else 0.0
    return shares, deposits
