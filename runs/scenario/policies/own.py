"""The keys that stand for a payoff written in Python."""

from typing import Literal

from markets.core.errors import InputError, require
from markets.core.keys import NotNegative, Number
from policies.liability import Policy
from policies.life.contract import DEAD, Contract, Payment, Transition
from policies.life.payoff import replicated
from policies.life.products import ALIVE
from runs.scenario.mortality import LawKeys
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.setting import Setting


class OwnPayoffKeys(PolicyKeys):
    type: Literal["python"]
    python_object: str
    quantity: Number = 1.0
    mortality: LawKeys | None = None
    age: NotNegative | None = None
    paid_on: Literal["survival", "death"] = "survival"

    def build(self, setting: Setting) -> Policy:
        amounts = replicated(setting.inputs.own(self.python_object, "policies"), setting.spot)
        term, on_death = self.term, self.paid_on == "death"
        if self.mortality is None:
            require(self.age is None and not on_death, "age and paid_on need mortality")
            sold = (Payment(each.times(self.quantity), "sold", dates=(term,)) for each in amounts)
            return Contract(states=("sold",), payments=tuple(sold), term=term)
        if self.age is None:
            raise InputError("mortality needs age")
        target, dates = (DEAD, ()) if on_death else (None, (term,))
        return Contract(
            states=(ALIVE, DEAD),
            transitions=(Transition(ALIVE, DEAD, self.mortality.build(setting)),),
            payments=tuple(Payment(each, ALIVE, target, dates) for each in amounts),
            term=term,
            lives=self.quantity,
            age=self.age,
        )
