"""One simulation's stored outcomes, read one part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from markets.core.kernels import Array
from runs.analysis.resampling import mean_of
from runs.analysis.statistics import Covariance, Figures, Moments, Tail
from runs.analysis.windows import MEASURES, Windows
from runs.store.columns import as_dates, as_numbers
from runs.store.stored import Stored

SOURCES = ("insurance", "strategy", "market", "trading_costs", "loading")
"""The columns that add up to the error."""

_ORDERS = {
    **dict.fromkeys(("mean", "expected_shortfall"), 1),
    **dict.fromkeys(("sd", "variance", "mse", "share", "mean_se", "expected_shortfall_se"), 2),
    "skewness": 3,
    **dict.fromkeys(("sd_se", "variance_se", "mse_se"), 4),
    "skewness_se": 6,
}
"""The highest moment that each figure needs."""


def within(place: str, name: str) -> str:
    return f"{place}/{name}".lstrip("/")


def stress_place(base: str, index: int) -> str:
    return within(base, f"stresses/{index}")


@dataclass(frozen=True, eq=False)
class Sample:
    """The simulation at `place` in a results folder; by default the one at its top."""

    stored: Stored
    place: str = ""

    @property
    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = self.stored.manifest["simulations"][self.place]
        return facts

    @property
    def names(self) -> list[str]:
        return list(self.facts["hedgers"])

    @cached_property
    def columns(self) -> list[str]:
        """Those of its outcomes."""
        return list(next(self.stored.parts(within(self.place, "outcomes"))).column_names)

    @property
    def dated(self) -> bool:
        return "start" in self.columns

    @cached_property
    def stresses(self) -> dict[str, "Sample"]:
        return {
            name: Sample(self.stored, stress_place(self.place, index))
            for index, name in enumerate(self.facts["stresses"])
        }

    def parts(self, *columns: str, table: str = "outcomes") -> Iterator[dict[str, Array]]:
        """Each part's columns, with shape (hedgers, rows of each)."""
        for part in self.stored.parts(within(self.place, table), columns):
            if part.num_rows:
                yield {
                    name: as_numbers(part[name]).reshape(len(self.names), -1) for name in columns
                }

    def _whole(self, column: str) -> Array:
        return np.hstack([part[column] for part in self.parts(column)])

    @cached_property
    def windows(self) -> Windows | None:
        """None unless it is a backtest of several."""
        facts = self.facts
        if facts["paths"] < 2 or not self.dated:
            return None
        parts = self.stored.parts(within(self.place, "outcomes"), ["start"])
        starts = [as_dates(part["start"])[: part.num_rows // len(self.names)] for part in parts]
        capital = facts["capital"]
        return Windows(
            np.concatenate(starts),
            facts["ticks"] / facts["ticks_per_year"],
            facts["confidence"],
            self._whole("error"),
            None if capital is None else 1.0 * (self._whole("worst_shortfall") > capital),
        )

    @property
    def hedgers(self) -> dict[str, Figures]:
        return self._summary[0]

    @property
    def attribution(self) -> dict[str, dict[str, Figures]]:
        """By hedger and source. `share` is its covariance with the error over the latter's
        variance, so the shares add up to 1."""
        return self._summary[1]

    def known(self, figures: Figures, resampled: Figures | None = None) -> Figures:
        """Without the figures that need an infinite moment. Where windows overlap, the errors that
        assume independence give way to those that were `resampled`."""
        order = self.facts["moments"] or np.inf
        if not self.facts["independent"]:
            figures = {
                key: (resampled or {}).get(key)
                if key.endswith("_se") and each is not None
                else each
                for key, each in figures.items()
            }
        return {key: each if _ORDERS.get(key, 0) < order else None for key, each in figures.items()}

    @cached_property
    def _summary(self) -> tuple[dict[str, Figures], dict[str, dict[str, Figures]]]:
        tallies = [_Tally(self.facts) for _ in self.names]
        for part in self.parts("error", *SOURCES, "price", "trades", "worst_shortfall"):
            for index, tally in enumerate(tallies):
                tally.add({name: rows[index] for name, rows in part.items()})
        errors = self._resampled_errors()
        hedgers = {}
        sources = {}
        for index, (name, tally) in enumerate(zip(self.names, tallies, strict=True)):
            own = {key: each[index] for key, each in errors.items()}
            hedgers[name] = self.known(tally.figures(), {f"{k}_se": se for k, se in own.items()})
            sources[name] = {
                source: self.known(each, {"mean_se": own.get(source)})
                for source, each in tally.attribution().items()
            }
        return hedgers, sources

    def _resampled_errors(self) -> dict[str, list[float]]:
        """Each hedger's standard errors on overlapping windows, by measure and by source."""
        if self.facts["independent"] or not (windows := self.windows) or not windows.blocks:
            return {}
        found = {measure: windows.resampled(measure) for measure in MEASURES}
        found |= {source: mean_of(windows.blocks, self._whole(source)) for source in SOURCES}
        places = range(len(self.names))
        return {key: [*map(each.error, places)] for key, each in found.items() if each}


class _Tally:
    """One hedger's outcomes so far."""

    def __init__(self, facts: dict[str, Any]) -> None:
        self._capital = facts["capital"]
        self._moments = Moments()
        self._tail = Tail(facts["paths"], facts["confidence"])
        self._sources = Covariance()
        self._totals = dict.fromkeys(("price", "trades", "trading_costs"), 0.0)
        self._ruined = 0
        self._worst = (-np.inf, 0)

    def add(self, part: dict[str, Array]) -> None:
        errors = part["error"]
        if errors.max() > self._worst[0]:
            self._worst = float(errors.max()), self._sources.count + int(errors.argmax())
        self._moments.add(errors)
        self._tail.add(errors)
        self._sources.add(np.stack([errors, *(part[source] for source in SOURCES)]))
        for name in self._totals:
            self._totals[name] += float(part[name].sum())
        if self._capital is not None:
            self._ruined += int(np.count_nonzero(part["worst_shortfall"] > self._capital))

    def figures(self) -> Figures:
        paths = self._sources.count
        ruin = None if self._capital is None else self._ruined / paths
        return {
            **{name: total / paths for name, total in self._totals.items()},
            **self._moments.figures(),
            **self._tail.figures(),
            "ruin_probability": ruin,
            "ruin_probability_se": None
            if ruin is None or paths < 2
            else (ruin * (1 - ruin) / (paths - 1)) ** 0.5,
            "worst_error": self._worst[0],
            "worst_path": self._worst[1],
        }

    def attribution(self) -> dict[str, Figures]:
        paths = self._sources.count
        means = self._sources.mean.tolist()
        matrix = self._sources.matrix.tolist()
        squares = [matrix[k][k] + means[k] ** 2 for k in range(len(means))]
        # The error of a perfect hedge is rounding, which has no sources.
        varies = matrix[0][0] > 1e-24 * max(*squares, (self._totals["price"] / paths) ** 2)
        return {
            source: {
                "mean": means[k],
                "mean_se": (matrix[k][k] / paths) ** 0.5 if paths > 1 else None,
                "sd": matrix[k][k] ** 0.5 if paths > 1 else None,
                "share": matrix[0][k] / matrix[0][0] if varies else None,
            }
            for k, source in enumerate(SOURCES, 1)
        }
