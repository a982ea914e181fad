"""The keys of withdrawal and income guarantees."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from markets.core.errors import require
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
from runs.scenario.policies.terms import AccountKeys, PerYear, filled
from runs.scenario.section import Count, NotNegative, Positive, Rate, Share
from runs.scenario.setting import Setting


def _by_age(given: Any) -> Any:
    return given if isinstance(given, dict) else {0: given}


class _RiderKeys(AccountKeys):
    benefit: Literal["top-up"] = "top-up"
    death_guarantee: NotNegative | Literal["base", "balance"] | None = None

    def _on_death(self, balance: float | None = None) -> float | None:
        require(
            balance is not None or self.death_guarantee != "balance",
            'death_guarantee = "balance" needs a withdrawal guarantee with a balance',
        )
        if isinstance(self.death_guarantee, str):
            return self.guarantee if self.death_guarantee == "base" else balance
        return self.death_guarantee


class WithdrawalKeys(_RiderKeys):
    type: Literal["withdrawal-guarantee", "gmwb", "glwb"]
    term: Annotated[Positive, Field(le=MOST_YEARS)] | None = None  # type: ignore[assignment]
    withdrawal_rate: Annotated[dict[int, Share], Field(min_length=1), BeforeValidator(_by_age)]
    withdrawal_age: Literal["first", "attained"] | None = None
    withdrawals_per_year: PerYear | None = None
    deferral: NotNegative = 0.0
    utilization: Share | None = None
    balance: NotNegative | None = None
    step_up: Literal["before", "after"] = "before"

    def terms(self, setting: Setting, **derived: Any) -> Terms:
        require(self.term or self.age < LAST_AGE, f"a life aged {LAST_AGE} or more needs a term")
        return super().terms(
            setting,
            term=self.term or LAST_AGE - self.age,
            rollup_term=self.deferral if self.rollup_term is None else self.rollup_term,
            deposit_term=self.deferral if self.deposit_term is None else self.deposit_term,
            step_up=Kind.STEP_UP if self.step_up == "before" else Kind.LATE_STEP_UP,
            drawn=True,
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
        balance, terms = self.balance, self.terms(setting)
        require(balance is None or self.type != "glwb", "a GLWB pays for life: it has no balance")
        if balance is None and self.type == "gmwb" and self.term is None:
            balance = self.guarantee
        require(balance is None or not self.deposit, "deposit cannot be combined with a balance")
        withdrawals = filled(Withdrawals, self, rates=self.withdrawal_rate, balance=balance)
        if balance is not None and self.term is None:
            require(balance, "the balance is used up, so the policy has ended")
            terms = replace(terms, term=float(withdrawals.schedule(terms)[0][-1]))
        return withdrawal_guarantee(terms, withdrawals, self._on_death(balance))


class IncomeKeys(_RiderKeys):
    type: Literal["income-guarantee", "gmib"]
    annuity_rate: Rate = 0.05
    annuity_certain: Annotated[Count, Field(le=LAST_AGE)] = 0

    def build(self, setting: Setting) -> Policy:
        terms = self.terms(setting)
        return income_guarantee(terms, self.annuity_rate, self.annuity_certain, self._on_death())
