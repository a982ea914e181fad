"""The keys of the general life contract."""

from typing import Annotated, Literal

from pydantic import Field

from markets.core.errors import naming, require
from markets.core.keys import ONE_OR_MORE, Fraction, NotNegative, Number, Rate, Section
from policies.liability import Policy
from policies.life.contract import Amount, Contract, Payment, Transition
from policies.life.keys import Lives
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.policies.mortality import LawKeys
from runs.scenario.setting import Setting


class TransitionKeys(Section):
    """A way from one state to another."""

    source: str = Field(alias="from")
    """The state that a life leaves."""
    target: str = Field(alias="to")
    """The state that it enters. Moves into one named "dead" are the contract's mortality, which a
    hedger's basis or a stress may change."""
    intensity: LawKeys
    """The yearly intensity of the move."""
    slope: Fraction = 0.0
    """Adds this much times the fund over today's fund."""


class PaymentKeys(Section):
    """A payment is due `while` in a state, or on moving `from` one state `to` another. Its amount
    is a benefit, as for any life product."""

    state: str | None = Field(None, alias="while")
    """It is a yearly amount in this state or, with `at`, a sum on dates."""
    source: str | None = Field(None, alias="from")
    """It is paid on leaving this state."""
    target: str | None = Field(None, alias="to")
    """It is paid on entering this state."""
    at: Annotated[tuple[NotNegative, ...], Field(min_length=1), ONE_OR_MORE] | None = None
    """The times at which it is paid, in years from today."""
    start: NotNegative = 0.0
    """Years from today until it is first due."""
    end: NotNegative | None = None
    """Years from today after which it is no longer due. Default: the term."""
    units: NotNegative = 0.0
    """The fund, in units of the index."""
    guarantee: NotNegative = 0.0
    """Today's guaranteed amount."""
    guarantee_growth: Rate = 0.0
    """Its roll-up rate, yearly and continuous."""
    fixed: Number = 0.0
    """A sum on top, which does not depend on the index."""
    benefit: Literal["whole", "top-up"] = "whole"
    """The greater of fund and guarantee, or only the top-up to the guarantee."""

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
    """The general life contract, of states, moves between them and payments."""

    type: Literal["multi-state"]
    lives: Lives = 1
    """The number of alike lives. It may be fractional."""
    age: NotNegative
    """Today's age, in years."""
    duration: NotNegative = 0.0
    """Years since issue."""
    states: tuple[str, ...]
    """Their names, up to 50."""
    state: str | None = None
    """The state that all lives are in today. Default: the first."""
    transitions: tuple[TransitionKeys, ...]
    """The moves that a life can make."""
    payments: tuple[PaymentKeys, ...] = ()
    """What the insurer pays, for each life."""
    premiums: tuple[PaymentKeys, ...] = ()
    """What it receives, for each life."""
    fee: Rate = 0.0
    """Yearly charges that run off the fund continuously."""

    def build(self, setting: Setting) -> Policy:
        transitions = []
        payments = []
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
