"""The keys of the general life contract."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.errors import require
from policies.liability import Policy
from policies.life.contract import Amount, Contract, Payment, Transition
from runs.scenario.mortality import LawKeys
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.policies.terms import Lives
from runs.scenario.section import (
    ONE_OR_MORE,
    Fraction,
    NotNegative,
    Number,
    Rate,
    Section,
    naming,
)
from runs.scenario.setting import Setting


class TransitionKeys(Section):
    source: str = Field(alias="from")
    target: str = Field(alias="to")
    intensity: LawKeys
    slope: Fraction = 0.0


class PaymentKeys(Section):
    state: str | None = Field(None, alias="while")
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    at: Annotated[tuple[NotNegative, ...], Field(min_length=1), ONE_OR_MORE] | None = None
    start: NotNegative = 0.0
    end: NotNegative | None = None
    units: NotNegative = 0.0
    guarantee: NotNegative = 0.0
    guarantee_growth: Rate = 0.0
    fixed: Number = 0.0
    benefit: Literal["whole", "top-up"] = "whole"

    def build(self, role: Literal["benefit", "premium"]) -> Payment:
        in_state = self.state is not None and self.source is self.target is None
        on_move = self.state is None and self.at is None and None not in (self.source, self.target)
        require(
            in_state or on_move,
            "a payment is due `while` in a state, as a yearly rate or `at` dates, "
            "or else on moving `from` one state `to` another",
        )
        require(not (self.at and (self.start or self.end)), "at takes no start or end")
        require(self.units or self.guarantee or self.fixed, "give units, guarantee or fixed")
        whole = float(self.benefit == "whole")
        amount = Amount(self.units, self.guarantee, self.guarantee_growth, self.fixed, whole)
        return Payment(
            amount.times(-1.0) if role == "premium" else amount,
            str(self.source if on_move else self.state),
            self.target,
            self.at or (),
            self.start,
            self.end,
            role,
        )


class MultiStateKeys(PolicyKeys):
    type: Literal["multi-state"]
    lives: Lives = 1
    age: NotNegative
    duration: NotNegative = 0.0
    states: tuple[str, ...]
    state: str | None = None
    transitions: tuple[TransitionKeys, ...]
    payments: tuple[PaymentKeys, ...] = ()
    premiums: tuple[PaymentKeys, ...] = ()
    fee: Rate = 0.0

    def build(self, setting: Setting) -> Policy:
        transitions, payments = [], []
        for index, move in enumerate(self.transitions):
            with naming(f"transitions.{index}"):
                law = move.intensity.build(setting)
            transitions.append(Transition(move.source, move.target, law, move.slope))
        for index, payment in enumerate(self.payments):
            with naming(f"payments.{index}"):
                payments.append(payment.build("benefit"))
        for index, premium in enumerate(self.premiums):
            with naming(f"premiums.{index}"):
                payments.append(premium.build("premium"))
        return Contract(
            states=self.states,
            transitions=tuple(transitions),
            payments=tuple(payments),
            term=self.term,
            lives=self.lives,
            age=self.age,
            duration=self.duration,
            state=self.state,
            fee=self.fee,
        )
