"""The keys of the mean-variance criterion."""

from typing import Literal

from agents.criteria.mean_variance import MeanVariance
from agents.criterion import Criterion
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.setting import Setting


class MeanVarianceKeys(HedgerKeys):
    """Leaves the least squared error at the end."""

    criterion: Literal["mean-variance"]

    def build_criterion(self, setting: Setting) -> Criterion:
        return MeanVariance()
