"""The keys of the life products."""

from typing import Annotated, Any, Literal

from pydantic import Field

from markets.core.errors import require
from policies.liability import Policy
from policies.life import products
from policies.life.terms import Terms
from runs.scenario.mortality import LawKeys
from runs.scenario.policies.terms import AccountKeys, PerYear, ProductKeys
from runs.scenario.section import Count, Flag, NotNegative, Positive
from runs.scenario.setting import Setting


class _MaturingKeys(AccountKeys):
    """`term` is the time to the next maturity, after which the guarantee may renew."""

    renewals: Annotated[Count, Field(le=1000)] | None = None
    renewal_term: Positive | None = None

    def terms(self, setting: Setting, **derived: Any) -> Terms:
        require(self.renewals is not None or not self.renewal_term, "renewal_term needs renewals")
        period = self.renewal_term or self.duration + self.term
        *dates, term = (self.term + turn * period for turn in range((self.renewals or 0) + 1))
        return super().terms(setting, term=term, renewal_dates=tuple(dates), **derived)


class _SurvivalKeys(_MaturingKeys):
    def build(self, setting: Setting) -> Policy:
        return products.pure_endowment(self.terms(setting))


class PureEndowmentKeys(_SurvivalKeys):
    type: Literal["pure-endowment"]


class MaturityGuaranteeKeys(_SurvivalKeys):
    type: Literal["gmab", "gmmb"]
    benefit: Literal["top-up"] = "top-up"


class _DeathKeys(AccountKeys):
    settle: Literal["immediate", "maturity"] = "immediate"

    def build(self, setting: Setting) -> Policy:
        return products.term_insurance(self.terms(setting), self.settle == "maturity")


class TermInsuranceKeys(_DeathKeys):
    type: Literal["term-insurance"]


class DeathGuaranteeKeys(_DeathKeys):
    type: Literal["gmdb"]
    benefit: Literal["top-up"] = "top-up"


class EndowmentKeys(_MaturingKeys):
    type: Literal["endowment"]
    death_guarantee: NotNegative | None = None

    def build(self, setting: Setting) -> Policy:
        return products.endowment(self.terms(setting), self.death_guarantee)


class AnnuityKeys(ProductKeys):
    type: Literal["annuity"]
    deferral: NotNegative = 0.0
    payments_per_year: PerYear | None = None
    in_advance: Flag = False

    def build(self, setting: Setting) -> Policy:
        require(self.payments_per_year or not self.in_advance, "in_advance needs payments_per_year")
        terms = self.terms(setting)
        return products.annuity(terms, self.deferral, self.payments_per_year, self.in_advance)


class DisabilityIncomeKeys(ProductKeys):
    type: Literal["disability-income"]
    disablement: LawKeys
    recovery: LawKeys
    disabled_mortality: LawKeys | None = None
    state: Literal["alive", "disabled"] = "alive"

    def build(self, setting: Setting) -> Policy:
        return products.disability_income(
            self.terms(setting),
            self.disablement.build(setting),
            self.recovery.build(setting),
            self.disabled_mortality.build(setting) if self.disabled_mortality else None,
            self.state,
        )
