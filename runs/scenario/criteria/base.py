"""What all hedgers' keys share."""

from abc import abstractmethod
from typing import Annotated, Any

from pydantic import Field

from agents.costs import Costs
from agents.criterion import Recipe
from agents.hedger import Hedger
from runs.scenario.basis import BasisKeys
from runs.scenario.information import InformationKeys
from runs.scenario.rebalance import Rules, build_rule
from runs.scenario.section import NotNegative, Section, Share, one_of
from runs.scenario.setting import Setting


class HedgerKeys(Section):
    name: str
    criterion: str
    rebalance: Rules = Field("every-tick", validate_default=True)
    cost: Share = 0.0
    fixed_cost: NotNegative = 0.0
    basis: BasisKeys = Field(default_factory=BasisKeys)
    information: InformationKeys | None = None

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"name": given["criterion"]} | given

    @abstractmethod
    def build_criterion(self, setting: Setting) -> Recipe: ...

    def build(self, setting: Setting) -> Hedger:
        return Hedger(
            name=self.name,
            criterion=self.build_criterion(setting),
            rebalance=build_rule(self.rebalance),
            costs=Costs(self.cost, self.fixed_cost),
            basis=self.basis.build(setting),
            information=self.information.build() if self.information else None,
        )


AnyHedger = Annotated[HedgerKeys, one_of(HedgerKeys, "criterion")]
