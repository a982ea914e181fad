"""How well each hedge offsets its book, month by month and day by day, on the recorded paths.

Amounts are in the money of the day. The hedge's profit is net of its trading costs.
"""

import numpy as np

from runs.analysis.sample import Sample
from runs.analysis.statistics import Covariance, Figures
from runs.analysis.steps import ProfitSteps

_ROUNDING = 1e-20


class Effectiveness:
    """It is given the ledger part by part."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._monthly = Covariance()
        self._offset, self._exposed, self._drawdown, self._loss = np.zeros((4, len(sample.names)))

    def add(self, steps: ProfitSteps) -> None:
        sides = steps.liability, steps.hedge
        by_month = [np.add.reduceat(side, steps.month_starts, axis=1) for side in sides]
        self._monthly.add(np.stack(by_month, 1))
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
        return found
