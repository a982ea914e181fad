"""A hedger who pays other trading costs than it reckons with."""

from dataclasses import dataclass, replace

from agents.costs import Costs
from agents.hedger import Desk
from agents.rebalancing import Rule
from agents.view import View
from markets.core.kernels import Array, Mask


@dataclass(frozen=True)
class _Reckoning(Rule):
    """A rule that goes on deciding as if trades cost `costs`."""

    rule: Rule
    costs: Costs

    def due(self, view: View) -> Mask | bool:
        view.costs = self.costs
        return self.rule.due(view)

    def destination(self, view: View) -> Array:
        view.costs = self.costs
        return self.rule.destination(view)


def with_costs_times(desk: Desk, multiplier: float) -> Desk:
    hedger, usual = desk.hedger, desk.hedger.costs
    costs = Costs(multiplier * usual.proportional, multiplier * usual.fixed)
    rule = _Reckoning(hedger.rebalance, usual)
    return replace(desk, hedger=replace(hedger, costs=costs, rebalance=rule))
