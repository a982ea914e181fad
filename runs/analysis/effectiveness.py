"""How well each hedge offsets its book, month by month and day by day, on the recorded paths.

Amounts are in the money of the day. The hedge's profit is net of its trading costs.
"""

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from markets.core.kernels import Array
from runs.analysis.resampling import FEWEST_BLOCKS, Blocks, Resampled, grown, log_spread, spread_of
from runs.analysis.sample import Sample
from runs.analysis.statistics import Covariance, Figures
from runs.analysis.steps import ProfitSteps

_ROUNDING = 1e-20
MONTHS_NEEDED = 24
_MONTHS_A_BLOCK = 48
"""A few stormy months make most of a variance. With more and shorter blocks it seems too sure."""
STEADINESS = "monthly_sd"
_RESAMPLED = (STEADINESS, "variance_reduction", "slope", "r_squared")


class Effectiveness:
    """It is given the ledger part by part."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._monthly = Covariance()
        self._last_months: list[Array] = []
        self._offset, self._exposed, self._drawdown, self._loss = np.zeros((4, len(sample.names)))

    def add(self, steps: ProfitSteps) -> None:
        sides = steps.liability, steps.hedge
        by_month = [np.add.reduceat(side, steps.month_starts, axis=1) for side in sides]
        self._monthly.add(np.stack(by_month, 1))
        self._last_months = by_month
        liability, hedge = (np.add.reduceat(side, steps.starts, axis=1) for side in sides)
        self._offset -= np.sum(hedge * np.sign(liability), axis=1)
        self._exposed += np.abs(liability).sum(axis=1)
        self._loss = np.maximum(self._loss, -steps.hedge.min(axis=1))
        for net in np.split(steps.liability + steps.hedge, steps.starts[1:], axis=1):
            so_far = net.cumsum(axis=1)
            fall = np.maximum.accumulate(so_far, axis=1) - so_far
            self._drawdown = np.maximum(self._drawdown, fall.max(axis=1))

    def figures(self) -> dict[str, Figures]:
        """By hedger. It is empty if no path was recorded."""
        sample = self._sample
        monthly = self._monthly
        if not monthly.count:
            return {}
        found: dict[str, Figures] = {}
        for index, name in enumerate(sample.names):
            (book, shared), (_, own) = monthly.matrix[index].tolist()
            left = max(book + 2 * shared + own, 0.0)
            scale = sample.hedgers[name]["price"] or 0.0
            varies = book > _ROUNDING * scale**2 and (sample.facts["moments"] or 3) > 2
            found[name] = {
                "months": monthly.count,
                "monthly_sd": left**0.5 if varies else None,
                "monthly_sd_unhedged": book**0.5 if varies else None,
                "variance_reduction": 1 - left / book if varies else None,
                "dollar_offset": float(self._offset[index] / self._exposed[index])
                if self._exposed[index]
                else None,
                "slope": shared / book + 0.0 if varies else None,
                "r_squared": shared**2 / (book * own) if varies and own else None,
                "worst_drawdown": float(self._drawdown[index]),
                "largest_cash_call": float(self._loss[index]) + 0.0,
            }
            if sample.facts["paths"] == 1:
                found[name] |= self._doubts(index, found[name])
        return found

    @cached_property
    def resampled(self) -> dict[str, Resampled]:
        """By figure, for a single path that is long enough."""
        facts = self._sample.facts
        blocks = monthly_blocks(self._monthly.count)
        if facts["paths"] > 1 or not blocks or (facts["moments"] or 5) <= 4:
            return {}
        return monthly_figures(blocks, *self._last_months)

    def _doubts(self, hedger: int, figures: Figures) -> Figures:
        """The standard error and the 95% interval of each figure that is resampled."""
        found: Figures = {}
        for key in _RESAMPLED:
            each = None if figures[key] is None else self.resampled.get(key)
            low, high = each.interval(hedger) if each else (None, None)
            error = each.error(hedger) if each else None
            found |= {f"{key}_se": error, f"{key}_low": low, f"{key}_high": high}
        return found

    def comparisons(self, figures: dict[str, Figures]) -> list[dict[str, Any]]:
        """On a single path, the SD of each hedger's monthly profit less each earlier one's."""
        risks = [each[STEADINESS] for each in figures.values()]
        if self._sample.facts["paths"] > 1 or None in risks:
            return []
        names = self._sample.names
        resampled = self.resampled.get(STEADINESS)
        return [
            {"hedger": names[one], "against": names[other], "measure": STEADINESS}
            | {"difference": (risks[one] or 0.0) - (risks[other] or 0.0)}
            | dict.fromkeys(("difference_se", "low", "high"))
            | (resampled.difference(one, other) if resampled else {})
            for other, one in itertools.combinations(range(len(risks)), 2)
        ]


def monthly_blocks(months: int) -> Blocks | None:
    """None if there are too few months."""
    room = max(months // _MONTHS_A_BLOCK, FEWEST_BLOCKS)
    return Blocks.fitting(months, room) if months >= MONTHS_NEEDED else None


def monthly_figures(blocks: Blocks, liability: Array, hedge: Array) -> dict[str, Resampled]:
    """From each hedger's profits by month. A share of the variance is judged by the log of what it
    leaves, which has no bound near a perfect hedge."""
    book, own = (side - side.mean(axis=1, keepdims=True) for side in (liability, hedge))
    series = np.array([book, own, book**2, book * own, own**2])
    usual = book.var(axis=1, keepdims=True)

    def moments(means: Array) -> tuple[Array, Array, Array]:
        """The liability's variance, its covariance with the hedge, and the hedge's variance."""
        varying = np.maximum(means[2] - means[0] ** 2, 1e-8 * usual + 1e-300)
        return varying, means[3] - means[0] * means[1], means[4] - means[1] ** 2

    def left(means: Array) -> Array:
        varying, shared, hedging = moments(means)
        return log_spread((varying + 2 * shared + hedging) / varying, 1e-4)

    def slope(means: Array) -> Array:
        varying, shared, _ = moments(means)
        return shared / varying

    def unfitted(means: Array) -> Array:
        varying, shared, hedging = moments(means)
        return log_spread(1 - shared / varying * shared / np.maximum(hedging, 1e-8 * varying), 1e-4)

    return {
        STEADINESS: spread_of(blocks, liability + hedge),
        "variance_reduction": Resampled(blocks, series, left, lambda logs: 1 - grown(logs)),
        "slope": Resampled(blocks, series, slope),
        "r_squared": Resampled(
            blocks, series, unfitted, lambda logs: 1 - grown(np.minimum(logs, 0))
        ),
    }
