"""The keys of the life products."""

from typing import Annotated, Any, Literal

from pydantic import Field

from markets.core.errors import require
from policies.liability import Policy
from policies.life import products
from policies.life.products import Lapse, Terms
from runs.scenario.mortality import LawKeys
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.section import (
    ONE_OR_MORE,
    Count,
    Flag,
    Fraction,
    NotNegative,
    Number,
    Positive,
    PositiveCount,
    Rate,
    Section,
    Share,
    naming,
)
from runs.scenario.setting import Setting

MOST_LIVES = 10**12
Lives = Annotated[Count, Field(le=MOST_LIVES)]
PerYear = Annotated[PositiveCount, Field(le=365)]


class LapseKeys(Section):
    """A bare number is the base."""

    base: LawKeys
    slope: Fraction = 0.0

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"base": given}


class _ProductKeys(PolicyKeys):
    lives: Lives = 1
    age: NotNegative
    duration: NotNegative = 0.0
    mortality: LawKeys
    units: NotNegative | None = None
    fund: NotNegative | None = None
    guarantee: NotNegative = 0.0
    guarantee_growth: Rate = 0.0
    fixed: Number = 0.0
    benefit: Literal["whole", "top-up"] = "whole"
    fee: Rate = 0.0
    rider_fee: Rate = 0.0
    ratchet: Literal["yearly", "none"] = "none"
    annual_return_guarantee: Rate | None = None
    premium_rate: NotNegative = 0.0
    premium_term: Positive | None = None
    premiums_per_year: PerYear | None = None

    def _lapse(self, setting: Setting) -> Lapse | None:
        return None

    def _units(self, setting: Setting) -> float:
        require(self.units is None or self.fund is None, "give units or fund, not both")
        if self.fund is not None:
            return self.fund / setting.spot
        if self.units is not None:
            return self.units
        return 0.0 if self.fixed and not self.guarantee else 1.0

    def terms(self, setting: Setting) -> Terms:
        with naming("mortality"):
            mortality = self.mortality.build(setting)
        return Terms(
            spot=setting.spot,
            lives=self.lives,
            age=self.age,
            term=self.term,
            duration=self.duration,
            mortality=mortality,
            units=self._units(setting),
            guarantee=self.guarantee,
            guarantee_growth=self.guarantee_growth,
            fixed=self.fixed,
            benefit=self.benefit,
            fee=self.fee,
            rider_fee=self.rider_fee,
            ratchet=self.ratchet == "yearly",
            annual_return_guarantee=self.annual_return_guarantee,
            premium_rate=self.premium_rate,
            premium_term=self.premium_term,
            premiums_per_year=self.premiums_per_year,
            lapse=self._lapse(setting),
        )


class _SurrenderableKeys(_ProductKeys):
    lapse: LapseKeys | None = None
    surrender_charge: Annotated[tuple[Share, ...], Field(min_length=1), ONE_OR_MORE] = (0.0,)

    def _lapse(self, setting: Setting) -> Lapse | None:
        if self.lapse is None:
            require(not any(self.surrender_charge), "surrender_charge needs a lapse intensity")
            return None
        return Lapse(self.lapse.base.build(setting), self.lapse.slope, self.surrender_charge)


class PureEndowmentKeys(_SurrenderableKeys):
    type: Literal["pure-endowment"]

    def build(self, setting: Setting) -> Policy:
        return products.pure_endowment(self.terms(setting))


class TermInsuranceKeys(_SurrenderableKeys):
    type: Literal["term-insurance"]
    settle: Literal["immediate", "maturity"] = "immediate"

    def build(self, setting: Setting) -> Policy:
        return products.term_insurance(self.terms(setting), self.settle == "maturity")


class EndowmentKeys(_SurrenderableKeys):
    type: Literal["endowment"]
    death_guarantee: NotNegative | None = None

    def build(self, setting: Setting) -> Policy:
        return products.endowment(self.terms(setting), self.death_guarantee)


class AnnuityKeys(_ProductKeys):
    type: Literal["annuity"]
    deferral: NotNegative = 0.0
    payments_per_year: PerYear | None = None
    in_advance: Flag = False

    def build(self, setting: Setting) -> Policy:
        require(self.payments_per_year or not self.in_advance, "in_advance needs payments_per_year")
        terms = self.terms(setting)
        return products.annuity(terms, self.deferral, self.payments_per_year, self.in_advance)


class DisabilityIncomeKeys(_ProductKeys):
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
