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
from policies.valuation.book_reserves import add_fund
from policies.valuation.sharing.families import Family, Shelf, only
from policies.valuation.sharing.reading import read_each
from policies.valuation.sharing.strips import Strips
from policies.valuation.sharing.tables import Tables, table_bytes
from policies.valuation.sharing.trees.forest import Forest
from policies.valuation.sharing.trees.values import Solved, Trees


class Shared:
    """Tables are solved when they are first read, and kept within `max_bytes`.

    covered: the policies whose reserves it gives; `tabled`, those of them that read tables.
    bytes: of each shelf's tables in a run.
    `strips` may value policies with no table, and so may `trees` today and a `forest` in a run.
    """

    def __init__(
        self,
        families: list[Family],
        policies: int,
        dynamics: Dynamics,
        clock: Clock,
        fineness: float,
        max_bytes: float,
        strips: Strips | None = None,
        trees: Trees | None = None,
        forest: Forest | None = None,
    ) -> None:
        self._dynamics, self._clock = dynamics, clock
        self._fineness, self._max_bytes = fineness, max_bytes
        self.bytes: dict[Shelf, int] = {}
        self.tabled: Mask = np.zeros(policies, bool)
        for family in families:
            self.tabled[family.policies] = True
        for family in self._too_large(families):
            self.tabled[family.policies] = False
        self.families = only(families, self.tabled)
        self.strips, self.trees, self.forest = strips, trees, forest
        others = [each.covered for each in (strips, trees, forest) if each]
        self.covered: Mask = np.any([self.tabled, *others], axis=0)
        self._grown: dict[int, Solved] = {}
        self._kept: dict[Shelf | int, Tables] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Tables are quicker solved again than sent."""
        return vars(self) | {"_kept": {}}

    @property
    def solves(self) -> int:
        return sum(family.solves for family in self.families)

    def _too_large(self, families: list[Family]) -> list[Family]:
        """A run holds a whole shelf at once. The families with the most members go on it first."""
        refused, rows = [], {}
        for family in sorted(families, key=lambda family: -family.policies.size):
            shelf = family.shelf
            if shelf.allocation not in rows:
                model = self._dynamics.of_fund(shelf.allocation)
                rows[shelf.allocation] = model.grid(family.contract.term, self._fineness).rows
            size = table_bytes(family, self._clock, rows[shelf.allocation])
            if size + self.bytes.setdefault(shelf, 0) > self._max_bytes:
                refused.append(family)
            elif self._clock.ticks > 1:
                self.bytes[shelf] += size
        return refused

    def _solved(self, families: Sequence[Family]) -> Tables:
        model = self._dynamics.of_fund(families[0].shelf.allocation)
        return Tables(families, model, self._clock, self._fineness)

    def forget(self) -> None:
        self._kept.clear()

    def _room(self) -> float:
        return self._max_bytes - sum(tables.figures.nbytes for tables in self._kept.values())

    def each(self, quote: Quote, wanted: Mask | None = None) -> Decomposition:
        """For one life of every policy as it stands today, in the place of the paths.

        Only the figures of the policies that are `wanted` need be whole.
        """
        total, families = Decomposition(self.covered.size), list(enumerate(self.families))
        families = [each for each in families if wanted is None or wanted[each[1].policies].any()]
        steps = tracked(families, "shared solves")
        for mix, alike in groupby(steps, key=lambda each: each[1].shelf.allocation):
            fund, own = underlying(quote, mix), Decomposition(self.covered.size)
            for index, family in alike:
                tables, place = self._holding(index, family)
                store = tables.figures, tables.axes, tables.layout[place:]
                where = quote.time, float(fund.spot[0]), tables.locate(fund)
                read_each(store, family.members, family.policies, *where, own.figures)
            own.reserve *= quote.discount
            own.figures[1:3] /= fund.spot
            add_fund(total, own, quote, fund, mix)
        if self.strips:
            self.strips.add(self._dynamics, quote, total)
        if self.trees:
            self.trees.add(self._dynamics, quote, total, self._grown)
        if self.forest:
            self.forest.add(quote, total, ~self.tabled if wanted is None else ~self.tabled & wanted)
        return total

    def _holding(self, index: int, family: Family) -> tuple[Tables, int]:
        """The tables that hold a family's, and its place among them."""
        if self._clock.ticks > 1:
            return self.store(family.shelf), self._shelves[family.shelf].index(family)
        tables = self._kept.get(index) or self._solved([family])
        if tables.figures.nbytes <= self._room():
            self._kept[index] = tables
        return tables, 0

    @cached_property
    def _shelves(self) -> dict[Shelf, list[Family]]:
        shelves: dict[Shelf, list[Family]] = {}
        for family in self.families:
            shelves.setdefault(family.shelf, []).append(family)
        return shelves

    def store(self, shelf: Shelf) -> Tables:
        """The tables of a shelf. Those that were read longest ago make room for them."""
        tables = self._kept.pop(shelf, None) or self._solved(self._shelves[shelf])
        while self._kept and tables.figures.nbytes > self._room():
            del self._kept[next(iter(self._kept))]
        self._kept[shelf] = tables
        return tables

    @cached_property
    def _index(self) -> tuple[list[Shelf], Integers, Integers]:
        """All shelves; for each leg its shelf, family and row there; and each policy's first."""
        legs = np.concatenate(
            [np.empty((0, 4), np.int64)]
            + [
                np.column_stack(np.broadcast_arrays(at, place, np.arange(each.size), each))
                for at, families in enumerate(self._shelves.values())
                for place, each in enumerate(family.policies for family in families)
            ]
        )
        legs = legs[np.argsort(legs[:, 3], kind="stable")]
        return list(self._shelves), legs, np.searchsorted(legs[:, 3], range(self.covered.size + 1))

    def fits(self, policies: Integers) -> bool:
        """Whether the shelves that some policies read can all be held at once."""
        shelves, legs, firsts = self._index
        own = policies[self.tabled[policies]]
        read = set(legs[firsts[own], 0].tolist())
        return sum(self.bytes[shelves[at]] for at in read) <= self._max_bytes

    def legs(self, policies: Integers) -> dict[Shelf, tuple[Integers, Integers, Array]]:
        """By shelf, the legs of some policies, as `read_pool` takes them."""
        shelves, legs, firsts = self._index
        found: dict[Shelf, list[tuple[int, int, Array]]] = {}
        for point, policy in enumerate(policies.tolist()):
            for at, family, row, _ in legs[firsts[policy] : firsts[policy + 1]].tolist():
                member = self._shelves[shelves[at]][family].members[row]
                found.setdefault(shelves[at], []).append((point, family, member))
        packed = {}
        for shelf, own in found.items():
            points, families, members = zip(*own, strict=True)
            padded = np.zeros((len(own), max(map(len, members))))
            for row, member in zip(padded, members, strict=True):
                row[: member.size] = member
            packed[shelf] = np.array(points), np.array(families), padded
        return packed
