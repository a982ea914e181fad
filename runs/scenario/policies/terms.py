"""The keys that life products share."""

from dataclasses import fields
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, PlainSerializer

from markets.core.errors import naming, require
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
    """Lapses fall as the guarantee goes into the money: their intensity is multiplied by 1 −
    `sensitivity` × (benefit base / account − `threshold`). `true` stands for the defaults, which
    are those of the American Academy of Actuaries."""

    sensitivity: NotNegative = 1.25
    """How fast the multiple falls."""
    threshold: Intensity = 1.1
    """The ratio of benefit base to account at which the multiple is 1."""
    floor: Intensity = 0.5
    """The lowest multiple."""
    cap: Intensity = 1.0
    """The highest multiple."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        fixed = {"sensitivity": 0.0}
        return {} if given is True else fixed if given is False else given


class LapseKeys(Section):
    """How policyholders surrender. A bare number or name is `base`."""

    base: LawKeys
    """The yearly intensity before any of the changes below."""
    slope: Fraction = 0.0
    """Adds this much times the fund over today's fund. The intensity is never below zero."""
    dynamic: DynamicKeys | None = None
    """Makes lapses depend on the guarantee's moneyness."""
    spike: Annotated[Share, Field(lt=1)] | None = None
    """The shock lapse: a further share who lapse in the first policy year without a surrender
    charge."""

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
    """What every life product takes. Amounts are in money, for one life."""

    lives: Lives = 1
    """The number of alike lives in this model point. It may be fractional."""
    age: NotNegative
    """Today's age, in years."""
    duration: NotNegative = 0.0
    """Years since issue. It places anniversaries, instalments, surrender charges and select
    mortality."""
    mortality: LawKeys
    """The intensity of death."""
    units: NotNegative | None = None
    """The fund today, in units of the index. It is 0 if only `fixed` is given, or with `deposit`.
    Default: 1."""
    fund: NotNegative | None = None
    """The fund today in money, which is the account value. Give this or `units`."""
    guarantee: NotNegative = 0.0
    """Today's guaranteed amount, which is a variable annuity's benefit base."""
    guarantee_growth: Rate = 0.0
    """The guarantee's roll-up rate, yearly and continuous."""
    fixed: Number = 0.0
    """A sum on top of the benefit, which does not depend on the index."""
    benefit: Literal["whole", "top-up"] = "whole"
    """The insurer pays the "whole" of the greater of fund and guarantee; or the fund is the
    policyholder's own, and the insurer pays only a "top-up" to the guarantee."""
    fee: Rate = 0.0
    """Yearly charges that run off the fund continuously, and are no income of this book."""
    rider_fee: Rate = 0.0
    """For a top-up: a further yearly charge, which the insurer collects from the fund as far as
    that goes."""
    ratchet: Literal["yearly", "none"] = "none"
    """A "yearly" step-up raises the guarantee to the fund on each anniversary, today included if it
    is one. The raised guarantee goes on rolling up."""
    annual_return_guarantee: Rate | None = None
    """Each policy year credits at least this return, compounded yearly. A top-up pays the shortfall
    into the fund on each anniversary. Between anniversaries, `guarantee` is the floor that has
    accrued so far."""
    premium_rate: NotNegative = 0.0
    """A level yearly premium. It buys no units; `deposit` does."""
    premium_term: Positive | None = None
    """Years from today until premiums stop. Default: the term, or the deferral."""
    premiums_per_year: PerYear | None = None
    """Instalments of the premium, in advance. Default: continuous."""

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
    """The yearly intensity of surrender. A lapse pays the fund less the charge; under a top-up the
    insurer just keeps the charge."""
    surrender_charge: Annotated[tuple[Share, ...], Field(min_length=1), ONE_OR_MORE] = (0.0,)
    """A share of the fund, or a list by policy year whose last entry holds on."""
    rollup_term: NotNegative | None = None
    """Years from today until the roll-up ends. Default: the term, or a withdrawal guarantee's
    deferral."""
    rider_fee_on: Literal["account", "base"] | None = None
    """What the rider fee is a share of: the account, or the benefit base. Default: "account"."""
    rider_fees_per_year: PerYear | None = None
    """Instalments of the rider fee, in arrears. A continuous fee on the base is settled at the end
    of each policy month. Default: continuous."""
    deposit: NotNegative | None = None
    """A yearly sum that buys units. It is added to the guarantee, where it rolls up from its own
    date."""
    deposits_per_year: PerYear | None = None
    """Instalments of the deposit, in advance, counted from issue. Default: 1."""
    deposit_term: NotNegative | None = None
    """Years from today until deposits stop; 0 is a paid-up policy. Default: the term, or the
    deferral."""
    deposit_charge: Annotated[Share, Field(lt=1)] | None = None
    """The share of each deposit that the insurer keeps. Default: 0."""
    deposit_guarantee: Intensity | None = None
    """The share of each deposit, before the charge, that is added to the guarantee. Default: 1."""
    paid_up_rate: Share | None = None
    """The share of the paying lives who stop their deposits on each anniversary, and keep their
    cover. Default: 0."""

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
