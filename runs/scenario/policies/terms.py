"""The keys that life products share."""

from dataclasses import fields
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, PlainSerializer

from markets.core.errors import require
from policies.liability import Policy
from policies.life.dates import regular_dates
from policies.life.lapses import Lapse, Response
from policies.life.terms import Terms
from runs.scenario.mortality import LawKeys
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.section import (
    ONE_OR_MORE,
    Fraction,
    Intensity,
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
Lives = Annotated[
    NotNegative, Field(le=MOST_LIVES), PlainSerializer(lambda n: n if n % 1 else int(n))
]
PerYear = Annotated[PositiveCount, Field(le=365)]

_Built = TypeVar("_Built", bound=Any)


def filled(kind: type[_Built], keys: Section, **derived: Any) -> _Built:
    """A dataclass whose fields are the keys of the same names, but for those that are `derived`.

    A key that is left out leaves its field's default.
    """
    given = {field.name: getattr(keys, field.name, None) for field in fields(kind)} | derived
    built: _Built = kind(**{name: value for name, value in given.items() if value is not None})
    return built


class DynamicKeys(Section):
    """The defaults are those of the American Academy of Actuaries; `true` stands for them."""

    sensitivity: NotNegative = 1.25
    threshold: Intensity = 1.1
    floor: Intensity = 0.5
    cap: Intensity = 1.0

    @classmethod
    def expand(cls, given: Any) -> Any:
        fixed = {"sensitivity": 0.0}
        return {} if given is True else fixed if given is False else given


class LapseKeys(Section):
    """A bare number is the base."""

    base: LawKeys
    slope: Fraction = 0.0
    dynamic: DynamicKeys | None = None
    spike: Annotated[Share, Field(lt=1)] | None = None

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"base": given}

    def build(self, setting: Setting, charges: tuple[float, ...]) -> Lapse:
        response = self.dynamic and filled(Response, self.dynamic)
        require(not response or response.floor <= response.cap, "lapse.dynamic: floor exceeds cap")
        require(
            not self.spike or (any(charges) and not charges[-1]),
            "lapse.spike needs a surrender_charge that ends, such as [0.05, 0.03, 0]",
        )
        return filled(Lapse, self, law=self.base.build(setting), charges=charges, response=response)


class ProductKeys(PolicyKeys):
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

    def _usual_units(self) -> float:
        return 0.0 if self.fixed and not self.guarantee else 1.0

    def terms(self, setting: Setting, **derived: Any) -> Terms:
        require(self.units is None or self.fund is None, "give units or fund, not both")
        units = self._usual_units() if self.units is None else self.units
        units = units if self.fund is None else self.fund / setting.spot
        with naming("mortality"):
            mortality = self.mortality.build(setting)
        return filled(Terms, self, spot=setting.spot, mortality=mortality, units=units, **derived)


class AccountKeys(ProductKeys):
    """A product whose fund is an account, which takes deposits and can be surrendered."""

    lapse: LapseKeys | None = None
    surrender_charge: Annotated[tuple[Share, ...], Field(min_length=1), ONE_OR_MORE] = (0.0,)
    rollup_term: NotNegative | None = None
    rider_fee_on: Literal["account", "base"] | None = None
    rider_fees_per_year: PerYear | None = None
    deposit: NotNegative | None = None
    deposits_per_year: PerYear | None = None
    deposit_term: NotNegative | None = None
    deposit_charge: Annotated[Share, Field(lt=1)] | None = None
    deposit_guarantee: Intensity | None = None
    paid_up_rate: Share | None = None

    def _usual_units(self) -> float:
        return 0.0 if self.deposit else super()._usual_units()

    def terms(self, setting: Setting, **derived: Any) -> Terms:
        require(
            self.lapse or not any(self.surrender_charge), "surrender_charge needs a lapse intensity"
        )
        for key in ("deposits_per_year", "deposit_term", "deposit_charge", "paid_up_rate"):
            require(self.deposit is not None or not getattr(self, key), f"{key} needs deposit")
        lapse = self.lapse and self.lapse.build(setting, self.surrender_charge)
        return super().terms(setting, lapse=lapse, **derived)

    def points(self, setting: Setting) -> tuple[Policy, ...]:
        """One model point for each anniversary on which some of the lives stop their deposits."""
        if not (self.paid_up_rate and (dates := self.terms(setting).deposit_dates)):
            return super().points(setting)
        stops = regular_dates(-self.duration, dates[-1], 1, advance=False)
        paying = [self.lives * (1 - self.paid_up_rate) ** year for year in range(len(stops) + 1)]
        leaving = [*(lives * self.paid_up_rate for lives in paying[:-1]), paying[-1]]
        parts = (
            self.model_copy(update={"lives": lives, "deposit_term": stop})
            for lives, stop in zip(leaving, (*stops, self.deposit_term), strict=True)
        )
        return tuple(part.allocated(part.build(setting), setting) for part in parts)
