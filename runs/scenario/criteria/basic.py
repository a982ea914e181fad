"""The criteria that have no keys of their own."""

from typing import Literal

from agents.criteria.basic import Delta, RiskMinimizing, RiskNeutral, Unhedged
from agents.criterion import Recipe
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.setting import Setting

_CRITERIA = {
    "none": Unhedged(),
    "risk-neutral": RiskNeutral(),
    "delta": Delta(),
    "risk-minimizing": RiskMinimizing(),
}


class BasicKeys(HedgerKeys):
    criterion: Literal["none", "risk-neutral", "delta", "risk-minimizing"]

    def build_criterion(self, setting: Setting) -> Recipe:
        return _CRITERIA[self.criterion]
