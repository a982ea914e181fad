"""The accounts of a pool of contracts, packed into arrays of points × dates."""

from collections.abc import Sequence

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers
from policies.life.account import STEP_UPS, Account, Kind, apply_events
from policies.life.contract import Contract

_NONE = Account(1.0, 0.0)


class Accounts:
    """A point's "stage" is the number of its event dates that have passed.

    Whatever is certain about a guarantee is in these arrays. Only two multiples depend on the
    path: of the account's `units`, and of all guarantees (their "level").

    dates: shape (points, stages), padded with infinity.
    sizes: of the events that end each stage, shape (points, stages, kinds).
    bases: the base during each stage at a level of 1, before growth; shape (points, stages).
    guarantees: the same for each payment's guarantee, shape (points, stages, payments).
    """

    def __init__(self, contracts: Sequence[Contract]) -> None:
        accounts = [contract.account or _NONE for contract in contracts]
        self.kinds = frozenset(accounts[0].kinds)
        self.steps_up = not self.kinds.isdisjoint(STEP_UPS)
        self.fees = np.array([contract.fee for contract in contracts], float)
        self.units, bases, self.growth, self.opening, self.rollup_term = np.array(
            [(a.units, a.base, a.growth, a.opening, a.rollup_term) for a in accounts], float
        ).T.copy()

        tables = [account.table() for account in accounts] if self.kinds else []
        stages = 1 + max((dates.size for dates, _ in tables), default=0)
        self.dates = np.full((len(accounts), stages), np.inf)
        self.sizes = np.zeros((len(accounts), stages, len(Kind)))
        for point, (dates, sizes) in enumerate(tables):
            self.dates[point, : dates.size], self.sizes[point, : dates.size] = dates, sizes

        grown = np.minimum(np.nan_to_num(self.dates, posinf=0.0), self.rollup_term[:, None])
        added = self.sizes[..., Kind.ADDITION]
        self.bases = bases[:, None] + _earlier(added * np.exp(-self.growth[:, None] * grown))
        drawn = self.sizes[..., Kind.WITHDRAWAL] * self.bases * np.exp(self.growth[:, None] * grown)
        changes = {
            "nothing": 0 * added,
            "deposits": added,
            "deposits and withdrawals": added - drawn,
        }
        self.guarantees = np.empty((*added.shape, len(contracts[0].payments)))
        for index, payment in enumerate(contracts[0].payments):
            amounts = [contract.payments[index].amount for contract in contracts]
            first, growth = np.array([(a.guarantee, a.growth) for a in amounts]).T[..., None]
            change = _earlier(changes[payment.amount.moved_by] * np.exp(-growth * grown))
            self.guarantees[..., index] = np.maximum(first + change, 0.0)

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
        self, points: Integers, stages: Integers, time: float, index: Array, level: Array
    ) -> tuple[Array, Array]:
        """The index times the multiple of units, and the level, once some points' stages end.

        Both have shape (points or 1, cells) before, and (points, cells) after.
        """
        held = self.held(points, time)[:, None]
        before, after = (self.base(points, s, time)[:, None] for s in (stages, stages + 1))
        sizes = self.sizes[points, stages].T[..., None]
        account, base = apply_events(sizes, index * held, level * before)
        level = np.divide(base, after, out=np.ones(account.shape), where=after > 0)
        return account / held, level

    def at_the_money(self, time: float) -> Array:
        """For each point that has a base, the index at which it meets the account."""
        points = np.arange(self.units.size)
        base = self.base(points, self.stages(np.array([time]))[0], time)
        spots: Array = (base / self.held(points, time))[base > 0]
        return spots

    def nearly_empty(self, time: float) -> float:
        """The index below which every reserve is as good as linear in the account, or infinity.

        An account this small is emptied by the next withdrawal, soon eaten by fees, or dwarfed by
        its deposits.
        """
        points, sizes = np.arange(self.units.size), self.sizes
        base = self.base(points, self.stages(np.array([time]))[0], time)
        shares = sizes[..., Kind.WITHDRAWAL]
        mean = shares.sum(axis=1) / np.maximum(np.count_nonzero(shares, axis=1), 1)
        least = np.clip(shares.min(axis=1, where=shares > 0, initial=np.inf), mean / 10, mean)
        small = np.stack(
            [
                base * least / 4,
                base * (Kind.BASE_FEE in self.kinds) / 50,
                sizes[..., Kind.DEPOSIT].sum(axis=1) / 100,
            ]
        )
        return float(np.min(small / self.held(points, time), where=small > 0, initial=np.inf))


def _earlier(changes: Array) -> Array:
    """For each stage, the sum of the changes that ended the stages before it."""
    return np.pad(np.cumsum(changes[:, :-1], axis=1), ((0, 0), (1, 0)))
