"""What all hedgers' keys share."""

from abc import abstractmethod
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from agents.costs import Costs
from agents.criterion import Criterion
from agents.hedger import Hedger
from markets.core.quote import INDEX
from runs.scenario.basis import BasisKeys
from runs.scenario.information import InformationKeys
from runs.scenario.rebalance import Rules, build_rule
from runs.scenario.section import ONE_OR_MORE, NotNegative, Number, Section, Share, one_of
from runs.scenario.setting import Setting


def _either_way(given: Any) -> Any:
    return (-given, given) if type(given) in (int, float) else given


Limits = Annotated[tuple[Number, Number], BeforeValidator(_either_way)]
"""The lowest and the highest position. One number is a limit on either side."""


class HedgerKeys(Section):
    name: str
    criterion: str
    rebalance: Rules = Field("every-tick", validate_default=True)
    cost: Share = 0.0
    fixed_cost: NotNegative = 0.0
    basis: BasisKeys = Field(default_factory=BasisKeys)
    information: InformationKeys | None = None
    instruments: Annotated[tuple[str, ...], Field(min_length=1), ONE_OR_MORE] = (INDEX,)
    limits: dict[str, Limits] | None = None

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"name": given["criterion"]} | given

    @abstractmethod
    def build_criterion(self, setting: Setting) -> Criterion: ...

    def build(self, setting: Setting) -> Hedger:
        return Hedger(
            name=self.name,
            criterion=self.build_criterion(setting),
            rebalance=build_rule(self.rebalance),
            costs=Costs(self.cost, self.fixed_cost),
            basis=self.basis.build(setting),
            information=self.information.build() if self.information else None,
            instruments=self.instruments,
            limits=self.limits or {},
        )


AnyHedger = Annotated[HedgerKeys, one_of(HedgerKeys, "criterion")]
