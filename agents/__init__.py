"""What to hold, and when to trade: hedgers, their criteria and their rebalancing rules."""

from agents.basis import Basis
from agents.costs import Costs
from agents.criteria.basic import Delta, Greeks, RiskMinimizing, RiskNeutral, Unhedged
from agents.criterion import Criterion
from agents.hedger import Hedger
from agents.rebalancing import Calendar, Rule
from agents.view import View

__all__ = [
    "Basis",
    "Calendar",
    "Costs",
    "Criterion",
    "Delta",
    "Greeks",
    "Hedger",
    "RiskMinimizing",
    "RiskNeutral",
    "Rule",
    "Unhedged",
    "View",
]
