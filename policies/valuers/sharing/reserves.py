"""The shared reserves of a book under one model: of each policy today, and of a pool in a run."""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.funds import underlying
from markets.core.kernels import Array, Integers, Mask
from markets.core.progress import tracked
from markets.core.quote import Quote
from policies.liability import Decomposition
from policies.policy_columns import PolicyColumns
from policies.valuers.book_reserves import add_fund
from policies.valuers.sharing.families import Family, TableGroup, families, only
from policies.valuers.sharing.reading import Legs, read_each
from policies.valuers.sharing.tables import Tables, is_steady, table_bytes

_FEWEST = 32
"""Fewer policies than these are solved alone sooner than they are sorted."""


def shared(
    columns: PolicyColumns,
    wanted: Mask,
    offered: Mask,
    dynamics: Dynamics,
    clock: Clock,
    fineness: float,
    max_bytes: float,
    today: bool,
) -> "Shared":
    """For those of the `wanted` policies whose tables repay their solves.

    Those that are `offered` have another valuer, and are tried only if all terms can share.
    `today` says that no reserve is needed but for the lives that the book starts with.
    """
    found: list[Family] = []
    if np.count_nonzero(either := wanted | offered) >= _FEWEST:
        first = columns.forms[columns.form[either.argmax()]]
        models = [dynamics.of_fund(mix) for mix in {(), first.allocation}]
        if all(map(_can_share, models)):
            term = float(columns.terms.max())
            by_date = not all(is_steady(model, term) for model in models)
            wanted = wanted if by_date else either
            found = families(columns, wanted, by_date, today) if wanted.any() else []
    return Shared(found, len(columns), dynamics, clock, fineness, max_bytes)


def _can_share(dynamics: Dynamics) -> bool:
    """Reserves must depend on account ÷ base alone, be solved beforehand, and hold at any time."""
    if not dynamics.scalable or dynamics.is_read_daily:
        return False
    return dynamics.grid(1.0, 0.1).settlement(0.123456) == 0.123456


class Shared:
    """Tables are solved when they are first read, and kept within `max_bytes`.

    covered: the policies whose reserves it gives.
    bytes: of each group's tables in a run.
    """

    def __init__(
        self,
        families: list[Family],
        policies: int,
        dynamics: Dynamics,
        clock: Clock,
        fineness: float,
        max_bytes: float,
    ) -> None:
        self._dynamics = dynamics
        self._clock = clock
        self._fineness = fineness
        self._max_bytes = max_bytes
        self.bytes: dict[TableGroup, int] = {}
        self.covered: Mask = np.zeros(policies, bool)
        for family in families:
            self.covered[family.policies] = True
        for family in self._too_large(families):
            self.covered[family.policies] = False
        self.families = only(families, self.covered)
        self._kept: dict[TableGroup | int, Tables] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Tables are quicker solved again than sent."""
        return vars(self) | {"_kept": {}}

    @property
    def solves(self) -> int:
        return sum(family.solves for family in self.families)

    def _too_large(self, families: list[Family]) -> list[Family]:
        """A run holds a whole group at once. The families with the most members go on it first."""
        refused = []
        rows = {}
        for family in sorted(families, key=lambda family: -family.policies.size):
            group = family.group
            if group.allocation not in rows:
                model = self._dynamics.of_fund(group.allocation)
                rows[group.allocation] = model.grid(family.contract.term, self._fineness).rows
            size = table_bytes(family, self._clock, rows[group.allocation])
            if size + self.bytes.setdefault(group, 0) > self._max_bytes:
                refused.append(family)
            elif self._clock.ticks > 1:
                self.bytes[group] += size
        return refused

    def _solved(self, families: Sequence[Family]) -> Tables:
        model = self._dynamics.of_fund(families[0].group.allocation)
        return Tables(families, model, self._clock, self._fineness)

    def _room(self) -> float:
        return self._max_bytes - sum(tables.bytes for tables in self._kept.values())

    def each(self, quote: Quote, wanted: Mask | None = None) -> Decomposition:
        """For one life of every policy as it stands today, in the place of the paths.

        Only the figures of the policies that are `wanted` need be whole.
        """
        total = Decomposition(self.covered.size)
        families = list(enumerate(self.families))
        families = [each for each in families if wanted is None or wanted[each[1].policies].any()]
        steps = tracked(families, "shared solves")
        for mix, alike in groupby(steps, key=lambda each: each[1].group.allocation):
            fund = underlying(quote, mix)
            own = Decomposition(self.covered.size)
            for index, family in alike:
                tables, place = self._holding(index, family)
                store = tables.store._replace(layouts=tables.store.layouts[place:])
                where = quote.time, float(fund.spot[0]), tables.locate(fund)
                read_each(store, family.members, family.policies, *where, own.figures)
            own.reserve *= quote.discount
            own.figures[1:3] /= fund.spot
            add_fund(total, own, quote, fund, mix)
        return total

    def _holding(self, index: int, family: Family) -> tuple[Tables, int]:
        """The tables that hold a family's, and its place among them."""
        if self._clock.ticks > 1:
            return self.tables(family.group), self._groups[family.group].index(family)
        tables = self._kept.get(index) or self._solved([family])
        if tables.bytes <= self._room():
            self._kept[index] = tables
        return tables, 0

    @cached_property
    def _groups(self) -> dict[TableGroup, list[Family]]:
        groups: dict[TableGroup, list[Family]] = {}
        for family in self.families:
            groups.setdefault(family.group, []).append(family)
        return groups

    def tables(self, group: TableGroup) -> Tables:
        """The tables of a group. Those that were read longest ago make room for them."""
        tables = self._kept.pop(group, None) or self._solved(self._groups[group])
        while self._kept and tables.bytes > self._room():
            del self._kept[next(iter(self._kept))]
        self._kept[group] = tables
        return tables

    @cached_property
    def _index(self) -> tuple[list[TableGroup], Integers, Integers]:
        """All groups; for each leg its group, family and row there; and each policy's first."""
        legs = np.concatenate(
            [np.empty((0, 4), np.int64)]
            + [
                np.column_stack(np.broadcast_arrays(at, place, np.arange(each.size), each))
                for at, families in enumerate(self._groups.values())
                for place, each in enumerate(family.policies for family in families)
            ]
        )
        legs = legs[np.argsort(legs[:, 3], kind="stable")]
        return list(self._groups), legs, np.searchsorted(legs[:, 3], range(self.covered.size + 1))

    def fits(self, policies: Integers) -> bool:
        """Whether the groups that some policies read can all be held at once."""
        groups, legs, firsts = self._index
        read = set(legs[firsts[policies], 0].tolist())
        return sum(self.bytes[groups[at]] for at in read) <= self._max_bytes

    def legs(self, policies: Integers) -> dict[TableGroup, Legs]:
        """By group, the legs of some policies."""
        groups, legs, firsts = self._index
        found: dict[TableGroup, list[tuple[int, int, Array]]] = {}
        for point, policy in enumerate(policies.tolist()):
            for at, family, row, _ in legs[firsts[policy] : firsts[policy + 1]].tolist():
                member = self._groups[groups[at]][family].members[row]
                found.setdefault(groups[at], []).append((point, family, member))
        packed = {}
        for group, own in found.items():
            points, families, members = zip(*own, strict=True)
            padded = np.zeros((len(own), max(map(len, members))))
            for row, member in zip(padded, members, strict=True):
                row[: member.size] = member
            packed[group] = Legs(np.array(points), np.array(families), padded)
        return packed
