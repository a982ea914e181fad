"""What all hedgers' keys share."""

from abc import abstractmethod
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from agents.costs import Costs
from agents.criterion import Criterion
from agents.hedger import LONGEST_DELAY, Hedger
from markets.core.keys import ONE_OR_MORE, Count, NotNegative, Number, Section, Share
from markets.core.quote import INDEX
from runs.scenario.criteria.basis import BasisKeys
from runs.scenario.criteria.information import InformationKeys
from runs.scenario.criteria.rebalance import Rules, build_rule
from runs.scenario.files import File
from runs.scenario.section import one_of
from runs.scenario.setting import Setting


def _either_way(given: Any) -> Any:
    return (-given, given) if type(given) in (int, float) else given


Limits = Annotated[tuple[Number, Number], BeforeValidator(_either_way)]
"""The lowest and the highest position. One number is a limit on either side."""


class HedgerKeys(Section):
    """What every hedger takes."""

    name: str
    """Its name in the results. Default: the criterion."""
    criterion: str
    """What it holds, and what it charges."""
    rebalance: Rules = Field("every-tick", validate_default=True)
    """When it trades."""
    cost: Share = 0.0
    """What a trade costs, as a share of its notional, for instruments that have no `cost` of their
    own."""
    fixed_cost: NotNegative = 0.0
    """What each trade in each instrument costs on top, in money."""
    basis: BasisKeys = Field(default_factory=BasisKeys)
    """The assumptions on which it values and hedges. Default: the true market and mortality."""
    information: InformationKeys | None = None
    """When it learns of deaths, lapses and claims. Default: "live"."""
    instruments: Annotated[tuple[str, ...], Field(min_length=1), ONE_OR_MORE] = (INDEX,)
    """The names of the instruments and indices that it may trade."""
    limits: dict[str, Limits] | None = None
    """By instrument, the lowest and the highest number of units that it may hold, as in `{ index =
    [-500, 0] }`. One number limits both sides."""
    delay: Annotated[Count, Field(le=LONGEST_DELAY)] | None = None
    """An order is filled this many open ticks after it was decided, at that tick's prices. The
    opening and the closing trade are not delayed. Default: 0."""
    positions: File | None = None
    """A file of the contracts that it holds at the start. If its rows have dates, those of the last
    date up to the start are taken. Default: it starts with none."""
    funding_spread: Share | None = None
    """What it pays a year above the bank's rate, on the cash that its hedge needs. It counts among
    the trading costs. Default: 0."""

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
            delay=self.delay or 0,
            positions=self.positions,
            funding_spread=self.funding_spread,
        )


AnyHedger = Annotated[HedgerKeys, one_of(HedgerKeys, "criterion")]
