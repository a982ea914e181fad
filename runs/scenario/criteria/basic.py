"""The criteria that have no keys of their own."""

from typing import Literal

from agents.criteria.basic import Delta, RiskMinimizing, RiskNeutral, Unhedged
from agents.criteria.reinsurance import Reinsurance
from agents.criteria.static import Static
from agents.criterion import Criterion
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.setting import Setting

_CRITERIA = {
    "none": Unhedged(),
    "risk-neutral": RiskNeutral(),
    "delta": Delta(),
    "risk-minimizing": RiskMinimizing(),
    "static": Static(),
    "reinsurance": Reinsurance(),
}


class BasicKeys(HedgerKeys):
    """These criteria have no keys of their own."""

    criterion: Literal["none", "risk-neutral", "delta", "risk-minimizing", "static", "reinsurance"]

    def build_criterion(self, setting: Setting) -> Criterion:
        return _CRITERIA[self.criterion]
