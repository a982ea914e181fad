"""What all non-life contracts share."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import Clock
from markets.core.kernels import Integers, Level
from policies.liability import JOURNAL, Label, Liability, Policy, Reserves
from policies.valuers.grid.columns import Columns, Running
from policies.valuers.grid.products import Products, Quantities
from policies.valuers.grid.thiele import solver_times

CLAIM, PAYMENT = range(2)
"""The places of the journal's labels."""


@dataclass(frozen=True, kw_only=True, eq=False)
class NonLife(Policy, Liability):
    """A model point that is a liability by itself. `premium_rate` is its yearly income."""

    term: float
    premium_rate: float = 0.0

    @property
    def layout(self) -> Hashable:
        return object()

    def on(self, clock: Clock) -> Self:
        return replace(self, term=clock.rounded(self.term))

    @property
    def labels(self) -> Sequence[Label]:
        return Label("claim"), Label("payment")

    def charges(self, time: float) -> float:
        """The premiums until a time, as a payment: so income is negative."""
        return -self.premium_rate * min(time, self.term)

    @property
    def _premiums(self) -> Running:
        return Running(self.charges)

    def _products(
        self,
        columns: Columns,
        quantities: Callable[[Any, float], Quantities],
        clock: Clock,
        fineness: float,
        max_bytes: float,
    ) -> Reserves:
        """`quantities` is given the experience that this contract itself made, and a time."""
        times = solver_times(columns.grid, self.dates, fineness, clock)
        return Products(columns, quantities, times, clock, max_bytes)


def journal_rows(
    label: int, paths: Integers, times: Level, amounts: Level, sizes: Level = 0.0
) -> NDArray[np.void]:
    rows = np.zeros(paths.size, JOURNAL)
    rows["path"] = paths
    rows["label"] = label
    rows["count"] = 1.0
    rows["time"] = times
    rows["amount"] = amounts
    rows["size"] = sizes
    return rows
