"""The keys of the variance and standard deviation principles."""

from typing import Literal

from agents.criteria.principles import DeviationPrinciple, Principle, VariancePrinciple
from agents.criterion import Criterion
from markets.core.keys import Positive, Probability
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.setting import Setting

_PRINCIPLES: dict[str, type[Principle]] = {
    "variance-principle": VariancePrinciple,
    "standard-deviation-principle": DeviationPrinciple,
}


class PrincipleKeys(HedgerKeys):
    """Hedges by mean-variance, and charges a premium for the risk that is left."""

    criterion: Literal["variance-principle", "standard-deviation-principle"]
    loading: Positive
    """The multiple of the variance, or of the standard deviation, that the insurer wants as a
    margin."""
    percentile: Probability = 0.95
    """The level of the percentile premium, which `value` shows for comparison."""

    def build_criterion(self, setting: Setting) -> Criterion:
        return _PRINCIPLES[self.criterion](self.loading, self.percentile)
