"""The keys of the superhedge."""

from dataclasses import replace
from typing import Literal

from agents.criteria.superhedge import Superhedge
from agents.criterion import Criterion
from agents.hedger import Hedger
from markets.core.errors import require
from markets.core.keys import Intensity, Volatility
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.setting import Setting


class SuperhedgeKeys(HedgerKeys):
    """Hedges the worst course that the lives can take."""

    criterion: Literal["superhedge"]
    volatility_band: tuple[Intensity, Volatility] | None = None
    """Covers any volatility from the first number to the second. Guarantees and sold options are
    hedged at the top, and bought options at the foot. It takes the place of `basis.volatility`."""

    def build_criterion(self, setting: Setting) -> Criterion:
        low, high = self.volatility_band or (1.0, 1.0)
        require(low <= high, "volatility_band is the lowest volatility and then the highest")
        return Superhedge(low / high)

    def build(self, setting: Setting) -> Hedger:
        hedger = super().build(setting)
        if self.volatility_band is None:
            return hedger
        require(
            hedger.basis.volatility is None and hedger.basis.model is None,
            "volatility_band is what it assumes: leave out basis.volatility and basis.model",
        )
        return replace(hedger, basis=replace(hedger.basis, volatility=self.volatility_band[1]))
