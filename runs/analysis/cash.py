"""The cash that each hedge needs: its peak, and its worst day, week and month.

The need is the initial margin less the hedge's cash so far, in the money of the day.
"""

from typing import Any

import numpy as np

from markets.core.kernels import Array, Integers
from runs.analysis.sample import Sample
from runs.analysis.statistics import Tail
from runs.analysis.steps import ProfitSteps

SPANS = {"day": (1, 252), "week": (7, 52), "month": (30, 12)}
"""The calendar days in each span of a history, and the number of them in a model's year."""
FLOWS = ("variation_margin", "premiums", "payoffs", "trading_costs", "funding")


class CashNeeds:
    """It is given the ledger part by part, and keeps the worst of all recorded paths."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._when = "date" if sample.dated else "time"
        per_year = sample.facts["ticks_per_year"]
        self._rows = {
            span: days if sample.dated else round(per_year / count)
            for span, (days, count) in SPANS.items()
            if sample.dated or per_year >= 0.95 * count
        }
        """The rows of the ledger in each span that is no shorter than a tick."""
        self._found = {name: self._nothing() for name in sample.names}
        self._paths = 0

    def _nothing(self) -> dict[str, Any]:
        found: dict[str, Any] = {"peak_need": 0.0, f"peak_{self._when}": None, "peak_path": None}
        for span in SPANS:
            found[f"worst_{span}"] = 0.0 if span in self._rows else None
            found[f"worst_{span}_{self._when}"] = None
        return found | {"peak_initial_margin": 0.0} | dict.fromkeys(FLOWS, 0.0)

    def add(self, steps: ProfitSteps) -> None:
        if "cash_columns" not in self._sample.facts:  # Releases 1 and 2 kept no cash.
            return
        starts = steps.starts
        ends = np.append(starts[1:], steps.paths.size) - 1
        firsts = np.repeat(starts, ends + 1 - starts)
        self._paths += starts.size
        for place, found in enumerate(self._found.values()):
            for flow in FLOWS:
                found[flow] += float(steps.flows[flow][place, ends].sum())
            posted = float(steps.initial_margin[place].max())
            found["peak_initial_margin"] = max(found["peak_initial_margin"], posted)
            if (need := steps.need[place]).any():
                self._note_peaks(found, need, firsts, steps)

    def _note_peaks(
        self, found: dict[str, Any], need: Array, firsts: Integers, steps: ProfitSteps
    ) -> None:
        """`firsts` has, for each row, the first one of its path."""

        def note(figure: str, named: str, amounts: Array) -> int | None:
            if amounts[row := int(amounts.argmax())] <= found[figure]:
                return None
            moment = steps.moments[row]
            found[figure] = float(amounts[row])
            found[f"{named}_{self._when}"] = str(moment) if self._sample.dated else float(moment)
            return row

        if (row := note("peak_need", "peak", need)) is not None:
            found["peak_path"] = int(steps.paths[row])
        rows = np.arange(need.size)
        lowest = need
        reach = 0
        for span, length in self._rows.items():
            while reach < length:  # The lowest need of the last `reach` rows, by doubling that.
                step = min(reach + 1, length - reach)
                lowest = np.minimum(lowest, lowest[np.maximum(rows - step, firsts)])
                reach += step
            note(f"worst_{span}", f"worst_{span}", need - lowest)

    def figures(self) -> dict[str, dict[str, Any]]:
        """By hedger. The flows are discounted, and are the mean of the recorded paths."""
        figures: dict[str, dict[str, Any]] = {}
        for name, found in self._found.items() if self._paths else ():
            figures[name] = found | {flow: found[flow] / self._paths + 0.0 for flow in FLOWS}
        for name, peaks in peak_needs(self._sample).items():
            figures[name] = figures.get(name, {}) | peaks
        for stress, sample in self._sample.stresses.items():
            for name, peaks in peak_needs(sample).items():
                figures[name].setdefault("stresses", {})[stress] = peaks
        return figures


def peak_needs(sample: Sample) -> dict[str, dict[str, float | None]]:
    """By hedger, the mean of all paths' peaks and their quantile at the run's confidence.

    It is empty unless the scenario has an initial margin or a funding spread.
    """
    if "peak_need" not in sample.columns:
        return {}
    paths = sample.facts["paths"]
    totals = np.zeros(len(sample.names))
    tails = [Tail(paths, sample.facts["confidence"]) for _ in sample.names]
    for part in sample.parts("peak_need"):
        totals += part["peak_need"].sum(axis=1)
        for tail, peaks in zip(tails, part["peak_need"], strict=True):
            tail.add(peaks)
    return {
        name: {
            "peak_need_mean": total / paths,
            "peak_need_quantile": tail.figures()["value_at_risk"],
        }
        for name, total, tail in zip(sample.names, totals.tolist(), tails, strict=True)
    }
