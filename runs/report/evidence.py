"""What the charts show, read from stored results one part at a time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from markets.core.kernels import Array
from runs.analysis.comparison import least
from runs.analysis.explained import Period, path_periods, path_rows, usual_period
from runs.analysis.findings import stress_measure, stress_title
from runs.analysis.frontier import SWEEP, Row, efficient, frontiers, responses, sweep_figures
from runs.analysis.money import Money
from runs.analysis.roll_forward import RollForward
from runs.analysis.roll_sheets import has_transfers
from runs.analysis.sample import Sample
from runs.analysis.wording import title
from runs.report.canvas import COLOURS, MOST_PANELS, shared_ranges
from runs.scenario.points import as_text, is_rule, key_title
from runs.store.profits import PROFIT
from runs.store.roll_forwards import ROLL_FORWARD

FAN = (0.05, 0.25, 0.5, 0.75, 0.95)

_TOLD = ("spot_", "factor_", "zero_rate_", "position_")
"""The ledger's columns of further indices, other factors and instruments."""
_FAN_PATHS, _FAN_TICKS = 2000, 200
_CUT = 0.001
"""The share of paths that a histogram may leave off at either end."""


@dataclass(frozen=True)
class Evidence:
    sample: Sample
    figures: dict[str, Any]
    by: Period | None = None

    @property
    def single(self) -> bool:
        """Whether it is of one path, which has a story and no statistics."""
        return bool(self.figures["paths"] == 1)

    @cached_property
    def money(self) -> Money:
        return Money.of(self.swept or self.figures)

    @cached_property
    def periods(self) -> list[Row]:
        """The explained profit of the path whose story is told."""
        explained = self.figures["profit"]
        return path_periods(self.sample.stored, self.story[0], self.by) if explained else []

    @cached_property
    def usual_periods(self) -> list[Row]:
        return path_periods(self.sample.stored, self.story[0])

    @property
    def rolls_forward(self) -> bool:
        """Whether it has a roll-forward to show. That of many paths is shown only if the book
        changes or is split."""
        if self.swept or not self.figures[ROLL_FORWARD]:
            return False
        is_split = self.sample.stored.manifest["scenario"].get(ROLL_FORWARD)
        return bool(self.single or is_split or has_transfers(self.figures))

    @cached_property
    def _rolled(self) -> RollForward:
        table = path_rows(self.sample.stored, self.story[0], ROLL_FORWARD)
        return RollForward(table, self.sample.names)

    @cached_property
    def roll_forwards(self) -> dict[str, list[Row]]:
        """That of the path whose story is told: by period, and by each column of the book."""
        rolled = self._rolled
        split = {column: rolled.rows(None, [column]) for column in rolled.columns}
        return {"period": rolled.rows(self._period)} | split

    @property
    def flows(self) -> list[Row]:
        """The rows of its roll-forward that go with `periods`. An older folder has none."""
        return self.roll_forwards["period"] if self.figures[ROLL_FORWARD] else []

    @property
    def path_tables(self) -> dict[str, list[Row]]:
        """The tables of that path, for export."""
        tables = {PROFIT: self.periods} if self.periods else {}
        if self.rolls_forward:
            tables[ROLL_FORWARD] = self._rolled.rows(self._period, self._rolled.columns)
        return tables

    @property
    def _period(self) -> Period:
        return self.by or usual_period(self.sample.facts)

    @cached_property
    def span(self) -> str:
        """The dates of a single window."""
        dates = self.story[1]["date"][0] if self.dated and self.figures["recorded"] else ()
        days = [dates[at].item() for at in (0, -1)] if len(dates) else []
        return " to ".join(f"{day.day} {day:%B %Y}" for day in days)

    @property
    def measure(self) -> str:
        return str(self.figures["risk_measure"])

    @property
    def risk_title(self) -> str:
        return title(self.measure, (self.swept or self.figures)["confidence"])

    @property
    def stress_measure(self) -> str:
        return stress_measure(self.figures)

    @property
    def stress_title(self) -> str:
        return stress_title(self.figures)

    @cached_property
    def swept(self) -> dict[str, Any] | None:
        stored = self.sample.stored
        return sweep_figures(stored) if stored.has(SWEEP) else None

    @cached_property
    def shown(self) -> dict[str, int]:
        """The hedgers to chart, with their places. Of too many, those with the least risk."""
        names = self.sample.names
        kept = (least(self.figures["hedgers"], self.measure) or names)[:MOST_PANELS]
        return {name: index for index, name in enumerate(names) if name in kept}

    @cached_property
    def colours(self) -> dict[str, str]:
        labels = (row["label"] for row in self.swept["rows"]) if self.swept else ()
        names = dict.fromkeys((*self.shown, *self.sample.names, *labels))
        return {name: COLOURS[index % len(COLOURS)] for index, name in enumerate(names)}

    @cached_property
    def histograms(self) -> dict[str, tuple[Array, Array]]:
        """Each bin's share of the paths, and the bins' edges."""
        paths = self.figures["paths"]
        first = next(self.sample.parts("error"))["error"]
        ranges = []
        for name, index in self.shown.items():
            low, high = np.quantile(first[index], [_CUT, 1 - _CUT], method="nearest").tolist()
            ranges.append((low, max(high, self.figures["hedgers"][name]["value_at_risk"])))
        bins = min(max(2 * math.isqrt(paths), 10), 80)
        edges = [np.linspace(low, high, bins + 1) for low, high in shared_ranges(ranges)]
        counts = np.zeros((len(edges), bins))
        for part in self.sample.parts("error"):
            for row, index in enumerate(self.shown.values()):
                counts[row] += np.histogram(part["error"][index], edges[row])[0]
        return dict(zip(self.shown, zip(counts / paths, edges, strict=True), strict=True))

    @cached_property
    def fans(self) -> tuple[Array, dict[str, Array], int]:
        """Times, each hedger's `FAN` quantiles of cost less price at them, and the paths used."""
        facts = self.sample.facts
        places = list(self.shown.values())
        ticks = np.unique(np.linspace(0, facts["ticks"], _FAN_TICKS).round().astype(int))
        stride = math.ceil(facts["recorded"] / _FAN_PATHS)
        kept = []
        times = ticks / facts["ticks_per_year"]
        for part in self.sample.parts("path", "time", "cost", "trading_costs", table="ledger"):
            # A history's windows differ in their number of days, so rows are found by their time.
            paths = part["path"][0] - part["path"][0, 0]
            span = times[-1] + 1
            wanted = np.unique(paths)[::stride, None] * span + times - 0.5 / facts["ticks_per_year"]
            ends = np.searchsorted(paths, np.unique(paths)[::stride, None], side="right") - 1
            rows = np.minimum(np.searchsorted(paths * span + part["time"][0], wanted), ends)
            cost, paid = (part[name][places][:, rows] for name in ("cost", "trading_costs"))
            kept.append(cost - (cost - paid)[:, :, :1])
        errors = np.concatenate(kept, axis=1)
        bands = np.quantile(errors, FAN, axis=1).swapaxes(0, 1)
        by_name = dict(zip(self.shown, bands, strict=True))
        return times, by_name, errors.shape[1]

    @property
    def dated(self) -> bool:
        return self.sample.dated

    @cached_property
    def by_start(self) -> dict[str, Array]:
        """A backtest's "start" and "error", with shape (hedgers, windows)."""
        columns = ("start", "error")
        hedgers = len(self.sample.names)
        parts = list(self.sample.stored.parts("outcomes", columns))
        return {
            name: np.hstack([part[name].to_numpy().reshape(hedgers, -1) for part in parts])
            for name in columns
        }

    @property
    def hero(self) -> str:
        """The hedger whose worst path is told."""
        preferred = next((each["preferred"] for each in self.figures["choices"]), None)
        return str(preferred or self.figures["best"] or self.sample.names[0])

    @cached_property
    def story(self) -> tuple[int, dict[str, Array], list[Row]]:
        """The hero's worst recorded path: its number, its ledger's columns with shape
        (hedgers, ticks), and its events."""
        recorded = self.sample.facts["recorded"]
        index = self.sample.names.index(self.hero)
        errors = np.empty(0)
        for part in self.sample.parts("error"):
            errors = np.concatenate([errors, part["error"][index]])[:recorded]
            if errors.size == recorded:
                break
        path = int(errors.argmax())
        columns = ["date" if self.dated else "time", "spot", "position", "cost", "trading_costs"]
        columns += ["reserve", "discount"]
        stored = next(self.sample.stored.parts("ledger")).column_names
        columns += [n for n in stored if n == "hedge_delta" or n.startswith(_TOLD)]
        rows = self._of_path("ledger", path, columns)
        hedgers = len(self.sample.names)
        ledger = {name: rows[name].to_numpy().reshape(hedgers, -1) for name in columns}
        events = self._of_path("events", path, [columns[0], "kind", "target", "count"])
        return path, ledger, events.to_pylist()

    @property
    def cash_path(self) -> int | None:
        """The recorded path on which a hedge needs the most cash, if any needs some."""
        peaks = [each for each in self.figures["cash"].values() if each.get("peak_need")]
        return max(peaks, key=lambda each: each["peak_need"])["peak_path"] if peaks else None

    def _of_path(self, table: str, path: int, columns: Sequence[str]) -> pa.Table:
        parts = self.sample.stored.parts(table, ["path", *columns])
        return pa.concat_tables(part.filter(part["path"].to_numpy() == path) for part in parts)

    @cached_property
    def frontiers(self) -> dict[str, list[Row]]:
        """A sweep's rival rules or, in a run, the hedgers who pay to trade."""
        if self.swept:
            return frontiers(self.swept)
        rows = [
            {"label": name, "hedger": name, "best": name == self.figures["best"], **each}
            for name, each in self.figures["hedgers"].items()
            if name in self.shown and each["trading_costs"] and each[self.measure] is not None
        ]
        marks = efficient(rows, self.measure)
        marked = [row | {"efficient": mark} for row, mark in zip(rows, marks, strict=True)]
        return {"": marked} if len(rows) > 1 else {}

    @cached_property
    def curves(self) -> tuple[str, dict[str, list[Row]]]:
        """A sweep's first key that is no rule, and by name the rows that differ in it alone."""
        keys = self.swept["keys"] if self.swept else []
        key = next((key for key in keys if not is_rule(key)), "")
        curves = defaultdict(list)
        for rows in responses(self.swept) if self.swept and key else ():
            for row in rows:
                others = (f"{key_title(k).lower()} {as_text(row[k])}" for k in keys if k != key)
                curves[", ".join(filter(None, (row["hedger"], row["stress"], *others)))].append(row)
        return key, curves
