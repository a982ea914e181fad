"""A published table, and when a recomputed figure agrees with a printed one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from markets.core.kernels import Array
from runs.scenario.loading import load
from runs.studies.study import Study

_STANDARD_ERRORS = 3
_SOLVER = 2e-5
"""The relative error that is allowed for hedgesim's own grids."""


@dataclass(frozen=True)
class Row:
    """printed: as text, since its last digit says how it was rounded.
    error: the standard error of any simulation behind either figure.
    variant: the figure under the table's other reading, if it has one.
    """

    case: str
    figure: str
    printed: str
    recomputed: float
    error: float = 0.0
    variant: float | None = None

    @property
    def agrees(self) -> bool:
        rounding = 0.5 * 10.0 ** int(Decimal(self.printed).as_tuple().exponent)
        allowed = rounding + _STANDARD_ERRORS * self.error + _SOLVER * abs(self.recomputed)
        return abs(self.recomputed - float(self.printed)) <= allowed


@dataclass(frozen=True)
class PublishedTable:
    """`explanation` says why the print differs, where it does, and `variant` names the other
    reading that it speaks of."""

    title: str
    rows: Callable[[], Iterable[Row]]
    explanation: str | None = None
    variant: str | None = None

    def recompute(self) -> dict[str, Any]:
        rows = [
            {
                "case": row.case,
                "figure": row.figure,
                "printed": row.printed,
                "recomputed": row.recomputed,
                "variant": row.variant,
                "agrees": row.agrees,
            }
            for row in self.rows()
        ]
        return {
            "title": self.title,
            "agrees": all(row["agrees"] for row in rows),
            "explanation": self.explanation,
            "variant": self.variant,
            "rows": rows,
        }


def final_errors(keys: Mapping[str, Any]) -> Array:
    """The first hedger's discounted error on every path. Nothing is written."""
    simulation = Study(load(keys)).simulation
    batches = map(simulation.run, range(simulation.batches))
    return np.concatenate([batch.outcomes[0]["error"] for batch in batches])
