"""The keys of withdrawal and income guarantees."""

from typing import Annotated, Any, Literal

from pydantic import Field

from markets.core.errors import require
from markets.core.keys import Count, NotNegative, Positive, Rate
from policies.liability import Policy
from policies.life.account import Kind
from policies.life.living_benefits import (
    LAST_AGE,
    Withdrawals,
    income_guarantee,
    withdrawal_guarantee,
)
from policies.life.terms import Terms
from runs.scenario.policies.base import MOST_YEARS
from runs.scenario.policies.terms import AccountKeys
from runs.scenario.setting import Setting


class _RiderKeys(AccountKeys):
    """What withdrawal and income guarantees share."""

    benefit: Literal["top-up"] = "top-up"
    """It is always a top-up."""
    death_guarantee: NotNegative | Literal["base", "balance"] | None = None
    """Adds a death benefit: the account is topped up to this, less any withdrawals from today on.
    It rolls up with the benefit base. "base" and "balance" stand for today's amounts."""

    def _on_death(self, balance: float | None = None) -> float | None:
        require(
            balance is not None or self.death_guarantee != "balance",
            'death_guarantee = "balance" needs a withdrawal guarantee with a balance',
        )
        if isinstance(self.death_guarantee, str):
            return self.guarantee if self.death_guarantee == "base" else balance
        return self.death_guarantee


class WithdrawalKeys(Withdrawals, _RiderKeys):
    """Pays the part of each withdrawal that the account lacks."""

    type: Literal["withdrawal-guarantee", "gmwb", "glwb"]
    term: Annotated[Positive, Field(le=MOST_YEARS)] | None = None  # type: ignore[assignment]
    """The years that are left. Default: until its balance is used up, or else to age 120."""
    ratchet_timing: Literal["before", "after"] = "before"
    """With a `ratchet`: whether an anniversary's step-up comes before or after its withdrawal."""

    def terms(self, setting: Setting, **derived: Any) -> Terms:
        age = self.youngest_age
        require(self.term or age < LAST_AGE, f"a life aged {LAST_AGE} or more needs a term")
        return super().terms(
            setting,
            term=derived.pop("term", self.term or LAST_AGE - age),
            deferral=self.deferral,
            step_up=Kind.STEP_UP if self.ratchet_timing == "before" else Kind.LATE_STEP_UP,
            **derived,
        )

    def build(self, setting: Setting) -> Policy:
        require(self.guarantee or self.deposit, "give guarantee, which is the benefit base")
        require(
            not self.fixed and self.annual_return_guarantee is None,
            "a withdrawal guarantee takes no fixed or annual_return_guarantee",
        )
        require(
            not self.deposit or self.deferral or self.deposit_term == 0,
            "deposit needs a deferral: deposits end when withdrawals begin",
        )
        balance = self.balance
        terms = self.terms(setting)
        require(balance is None or self.type != "glwb", "a GLWB pays for life: it has no balance")
        if balance is None and self.type == "gmwb" and self.term is None:
            balance = self.guarantee
        require(balance is None or not self.deposit, "deposit cannot be combined with a balance")
        withdrawals = (
            self if balance == self.balance else self.model_copy(update={"balance": balance})
        )
        if balance is not None and self.term is None:
            require(balance, "the balance is used up, so the policy has ended")
            terms = self.terms(setting, term=float(withdrawals.schedule(terms)[0][-1]))
        return withdrawal_guarantee(terms, withdrawals, self._on_death(balance))


class IncomeKeys(_RiderKeys):
    """At the term the benefit base buys a life annuity, yearly in advance. The insurer pays what
    that is worth on the day's yield curve, less the account, if that is positive."""

    type: Literal["income-guarantee", "gmib"]
    annuity_rate: Rate = 0.05
    """The guaranteed rate, compounded yearly, at which the annuity is bought on the policy's
    mortality."""
    annuity_certain: Annotated[Count, Field(le=LAST_AGE)] = 0
    """The years for which it pays whether or not the life survives."""

    def build(self, setting: Setting) -> Policy:
        terms = self.terms(setting)
        return income_guarantee(terms, self.annuity_rate, self.annuity_certain, self._on_death())
