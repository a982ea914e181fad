"""The keys of the quantile hedge."""

from typing import Literal

from agents.criteria.quantile import Quantile
from agents.criterion import Criterion
from markets.core.keys import Probability
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.setting import Setting


class QuantileKeys(HedgerKeys):
    """The cheapest hedge that pays for the whole book with a given probability."""

    criterion: Literal["quantile"]
    probability: Probability
    """That probability, in the real world."""

    def build_criterion(self, setting: Setting) -> Criterion:
        return Quantile(self.probability)
