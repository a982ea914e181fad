"""The keys that stand for a payoff or a product written in Python."""

from typing import Literal

import numpy as np

from markets.core.errors import InputError, require
from markets.core.keys import NotNegative, Number
from markets.core.own import answer
from policies.liability import Policy
from policies.life.contract import DEAD, Contract, Payment, Transition
from policies.life.own_product import own_contract
from policies.life.payoff import Payoff, replicated
from policies.life.products import ALIVE
from runs.scenario.checks.own_attributes import refuse_ignored_keys
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.policies.mortality import LawKeys
from runs.scenario.policies.terms import AccountKeys, ProductKeys
from runs.scenario.section import choices
from runs.scenario.setting import Setting


class OwnPayoffKeys(PolicyKeys):
    type: Literal["python"]
    python_object: str
    quantity: Number = 1.0
    mortality: LawKeys | None = None
    age: NotNegative | None = None
    paid_on: Literal["survival", "death"] = "survival"

    def build(self, setting: Setting) -> Policy:
        payoff = setting.inputs.own(self.python_object, "policies")
        _refuse_keys_of_products(payoff, setting.spot)
        amounts = replicated(payoff, setting.spot)
        term = self.term
        on_death = self.paid_on == "death"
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


class OwnProductKeys(AccountKeys):
    type: Literal["python-product"]
    python_object: str
    benefit: Literal["whole", "top-up"] = "top-up"
    amounts: dict[str, Number | Literal["fund", "guarantee"]] | None = None

    def build(self, setting: Setting) -> Policy:
        product = setting.inputs.own(self.python_object, "policies")
        require(not self.fixed, "a Product takes no fixed: let its methods return the sum")
        terms = self.terms(setting)
        require(terms.nominal_units, "a Product needs units, or a fund")
        named = {"fund": terms.opening_units * setting.spot, "guarantee": terms.amount.guarantee}
        given = self.amounts or {}
        for name in given:
            require(name in product.amounts, f"amounts: the product has no amount {name!r}")
        amounts = {
            name: named[each] if isinstance(each, str) else each for name, each in given.items()
        }
        return own_contract(product, terms, amounts)


def _refuse_keys_of_products(payoff: Payoff, spot: float) -> None:
    """A payoff has no lapses, fees or premiums, whatever its body says."""
    kinds = choices(PolicyKeys, "type").values()
    keys = {key for kind in kinds if issubclass(kind, ProductKeys) for key in kind.known_keys()}
    levels = spot * np.geomspace(0.1, 10, 25)
    refuse_ignored_keys(payoff, Payoff, keys, lambda own: answer(own, "pays", levels.shape, levels))
