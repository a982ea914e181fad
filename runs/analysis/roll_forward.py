"""The liability's roll-forward: for the whole run, by period, and by the book's own columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from markets.core.errors import require, suggestion
from markets.core.kernels import Array, Integers
from runs.analysis.explained import Period, periods_in
from runs.analysis.frontier import Row
from runs.analysis.sample import Sample, within
from runs.store.columns import as_numbers
from runs.store.roll_forwards import AMOUNTS, OWN_COLUMNS, ROLL_FORWARD

WHOLE_RUN = "Whole run"


def whole_roll_forward(sample: Sample) -> dict[str, dict[str, float]]:
    """By hedger and line, the mean of the recorded paths. It is empty unless they are explained."""
    if not sample.stored.has(place := within(sample.place, ROLL_FORWARD)):
        return {}
    totals = np.zeros((len(sample.names), len(AMOUNTS)))
    for table in sample.stored.parts(place, ["path", "time", *AMOUNTS]):
        amounts = _amounts(table).reshape(len(sample.names), -1, len(AMOUNTS))
        totals += _joined(amounts, _starts(table, sample.names)).sum(axis=1)
    means = (totals / sample.facts["recorded"] + 0.0).tolist()
    return {
        name: dict(zip(AMOUNTS, own, strict=True))
        for name, own in zip(sample.names, means, strict=True)
    }


def _amounts(table: pa.Table) -> Array:
    return np.column_stack([as_numbers(table[name]) for name in AMOUNTS])


def _starts(table: pa.Table, hedgers: Sequence[str]) -> Integers:
    """Among one hedger's rows, the first of each path in each division."""
    rows = table.num_rows // len(hedgers)
    path, time = (as_numbers(table[name][:rows]) for name in ("path", "time"))
    return np.flatnonzero(np.r_[True, (np.diff(path) != 0) | (np.diff(time) <= 0)])


def _joined(amounts: Array, firsts: Integers) -> Array:
    """Runs of rows, in the last axis but one, each as one row from its opening to its closing."""
    joined: Array = np.add.reduceat(amounts, firsts, axis=-2)
    joined[..., 0] = amounts[..., firsts, 0]
    joined[..., -1] = amounts[..., np.append(firsts[1:], amounts.shape[-2]) - 1, -1]
    return joined


@dataclass(frozen=True)
class RollForward:
    """`table` has the stored rows of one path."""

    table: pa.Table
    hedgers: Sequence[str]

    @property
    def columns(self) -> list[str]:
        """Those of the book by which it can be split."""
        return [name for name in self.table.column_names if name not in OWN_COLUMNS]

    def rows(self, by: Period | None, columns: Sequence[str] = ()) -> list[Row]:
        """One for each hedger, value of `columns` and period. Without `by` it is the whole run."""
        table = self.table
        columns = [self._column(name) for name in columns]
        divisions = _starts(table, self.hedgers).size
        length = table.num_rows // (len(self.hedgers) * divisions)
        firsts, periods = np.zeros(1, np.int64), [WHOLE_RUN]
        if by is not None:
            firsts, periods = periods_in(table.slice(0, length), by)
        blocks = _joined(_amounts(table).reshape(-1, length, len(AMOUNTS)), firsts)
        keys = ["hedger", *columns]
        sums: dict[tuple[str, ...], Array] = {}
        for place, block in enumerate(blocks):
            label = tuple(table[key][place * length].as_py() for key in keys)
            sums[label] = sums.get(label, 0.0) + block
        return [
            {**dict(zip(keys, label, strict=True)), "period": period}
            | dict(zip(AMOUNTS, amounts, strict=True))
            for label, block in sums.items()
            for period, amounts in zip(periods, block.tolist(), strict=True)
        ]

    def _column(self, name: str) -> str:
        known = {each.casefold().removesuffix(" (book)"): each for each in self.columns}
        hint = suggestion(name, self.columns) if known else "it is split by none"
        found = known.get(name.casefold().removesuffix(" (book)"), "")
        require(
            found,
            f"the roll-forward is not split by {name!r}; {hint}. A scenario asks for a column "
            f'with roll_forward = {{ by = "{name}" }}',
        )
        return found
