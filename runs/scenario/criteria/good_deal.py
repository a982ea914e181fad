"""The keys of the good-deal criterion."""

from typing import Annotated, Literal

from pydantic import Field

from agents.criteria.good_deal import GoodDeal
from agents.criterion import Criterion
from markets.core.keys import Fraction
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.setting import Setting


class GoodDealKeys(HedgerKeys):
    """Charges for the risk that no trading removes, so that the surplus earns a given Sharpe
    ratio."""

    criterion: Literal["good-deal"]
    sharpe: Annotated[Fraction, Field(ge=0, le=10)]
    """The yearly ratio. It may not be below the index's own, (`drift` − `rate`) / `volatility`,
    taken without its sign."""

    def build_criterion(self, setting: Setting) -> Criterion:
        return GoodDeal(self.sharpe)
