"""The keys of the life products."""

from typing import Annotated, Any, Literal

from pydantic import Field

from markets.core.errors import require
from markets.core.keys import Count, Flag, NotNegative, Positive
from policies.liability import Policy
from policies.life import products
from policies.life.keys import PerYear
from policies.life.terms import Terms
from runs.scenario.policies.mortality import LawKeys
from runs.scenario.policies.terms import AccountKeys, ProductKeys
from runs.scenario.setting import Setting


class _MaturingKeys(AccountKeys):
    """A guarantee that renews: the account is topped up to it, and it starts again from the
    account. `term` is then the time to the next maturity."""

    renewals: Annotated[Count, Field(le=1000)] | None = None
    """How many times it renews. With 2 it matures three times. Default: 0."""
    renewal_term: Positive | None = None
    """The years between maturities. Default: `duration` + `term`."""

    def terms(self, setting: Setting, **derived: Any) -> Terms:
        require(self.renewals is not None or not self.renewal_term, "renewal_term needs renewals")
        period = self.renewal_term or self.duration + self.term
        *dates, term = (self.term + turn * period for turn in range((self.renewals or 0) + 1))
        return super().terms(setting, term=term, renewal_dates=tuple(dates), **derived)


class _SurvivalKeys(_MaturingKeys):
    def build(self, setting: Setting) -> Policy:
        return products.pure_endowment(self.terms(setting))


class PureEndowmentKeys(_SurvivalKeys):
    """Pays the benefit to those who are alive at the term."""

    type: Literal["pure-endowment"]


class MaturityGuaranteeKeys(_SurvivalKeys):
    """Tops the account up to the benefit base at the term."""

    type: Literal["gmab", "gmmb"]
    benefit: Literal["top-up"] = "top-up"
    """It is always a top-up."""


class _DeathKeys(AccountKeys):
    """When a death benefit is paid."""

    settle: Literal["immediate", "maturity"] = "immediate"
    """At once; or at the term, as that day's benefit."""

    def build(self, setting: Setting) -> Policy:
        return products.term_insurance(self.terms(setting), self.settle == "maturity")


class TermInsuranceKeys(_DeathKeys):
    """Pays the benefit at death."""

    type: Literal["term-insurance"]


class DeathGuaranteeKeys(_DeathKeys):
    """Tops the account up to the benefit base at death."""

    type: Literal["gmdb"]
    benefit: Literal["top-up"] = "top-up"
    """It is always a top-up."""


class EndowmentKeys(_MaturingKeys):
    """Pays the benefit at death, or else at the term."""

    type: Literal["endowment"]
    death_guarantee: NotNegative | None = None
    """The guarantee at death. Default: `guarantee`."""

    def build(self, setting: Setting) -> Policy:
        return products.endowment(self.terms(setting), self.death_guarantee)


class AnnuityKeys(ProductKeys):
    """Pays the benefit as a yearly amount while alive."""

    type: Literal["annuity"]
    deferral: NotNegative = 0.0
    """Years from today until payments begin."""
    payments_per_year: PerYear | None = None
    """Instalments of the annuity. Default: continuous."""
    in_advance: Flag = False
    """Whether instalments are paid at the start of each period."""

    def build(self, setting: Setting) -> Policy:
        require(self.payments_per_year or not self.in_advance, "in_advance needs payments_per_year")
        terms = self.terms(setting)
        return products.annuity(terms, self.deferral, self.payments_per_year, self.in_advance)


class DisabilityIncomeKeys(ProductKeys):
    """Pays the benefit as a yearly amount while disabled. The disabled pay no premiums."""

    type: Literal["disability-income"]
    disablement: LawKeys
    """The intensity of becoming disabled."""
    recovery: LawKeys
    """The intensity of recovering."""
    disabled_mortality: LawKeys | None = None
    """The intensity of death while disabled. Default: `mortality`."""
    state: Literal["alive", "disabled"] = "alive"
    """Today's state. "disabled" is a claim in payment."""

    def build(self, setting: Setting) -> Policy:
        require(
            not (self.second_age and self.disabled_mortality),
            "disabled_mortality is that of one life: leave it out, or second_age",
        )
        return products.disability_income(
            self.terms(setting),
            self.disablement.build(setting),
            self.recovery.build(setting),
            self.disabled_mortality.build(setting) if self.disabled_mortality else None,
            self.state,
        )
