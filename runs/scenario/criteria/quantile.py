"""The keys of the quantile hedge."""

from typing import Literal

from agents.criteria.quantile import Quantile
from agents.criterion import Criterion
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.section import Probability
from runs.scenario.setting import Setting


class QuantileKeys(HedgerKeys):
    criterion: Literal["quantile"]
    probability: Probability

    def build_criterion(self, setting: Setting) -> Criterion:
        return Quantile(self.probability)
