"""The keys that life products share."""

from typing import Annotated, Any

from pydantic import Field

from markets.core.errors import naming, require
from markets.core.keys import ONE_OR_MORE, Fraction, Intensity, NotNegative, Section, Share
from policies.liability import Policy
from policies.life.dates import regular_dates
from policies.life.keys import BenefitKeys, DeathBase, SavingKeys
from policies.life.lapses import DynamicLapse, Lapse
from policies.life.terms import Terms
from policies.mortality import LastSurvivor, Law
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.policies.crediting import CreditingKeys, Return
from runs.scenario.policies.mortality import LawKeys
from runs.scenario.setting import Setting

_OF_DEPOSITS = "deposits_per_year", "deposit_term", "deposit_charge", "paid_up_rate"
_NO_SAVING = SavingKeys.model_construct()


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
    """How policyholders surrender. A bare number, list or name is `base`."""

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
        response = DynamicLapse(**vars(self.dynamic)) if self.dynamic else None
        require(not response or response.floor <= response.cap, "lapse.dynamic: floor exceeds cap")
        require(
            not self.spike or (any(charges) and not charges[-1]),
            "lapse.spike needs a surrender_charge that ends, such as [0.05, 0.03, 0]",
        )
        return Lapse(self.base.build(setting), self.slope, charges, response, self.spike or 0.0)


class DeathBaseKeys(DeathBase):
    """The base of a death benefit, which moves apart from the policy's `guarantee`."""


class DeathBenefitKeys(DeathBaseKeys):
    """A death benefit with a base of its own, to which the account is topped up. It takes the place
    of any that the product has."""

    greater_of: DeathBaseKeys | None = None
    """A second base, with the same keys. The benefit is then the greater of the two."""


class ProductKeys(BenefitKeys, PolicyKeys):
    """What every life product takes. Amounts are in money, for one life."""

    mortality: LawKeys
    """The intensity of death."""
    second_mortality: LawKeys | None = None
    """That of the life aged `second_age`. Default: `mortality`."""

    def _mortality(self, setting: Setting) -> Law:
        """The intensity of the death that ends the policy."""
        with naming("mortality"):
            first = self.mortality.build(setting)
        if self.second_age is None:
            require(self.second_mortality is None, "second_mortality needs second_age")
            return first
        with naming("second_mortality"):
            second = self.second_mortality.build(setting) if self.second_mortality else first
        return LastSurvivor(first, second, self.second_age)

    def terms(self, setting: Setting, **derived: Any) -> Terms:
        """`derived` are the fields of `Terms` that follow from a product's further keys."""
        mortality = self._mortality(setting)
        usual: dict[str, Any] = {"term": self.term, "saving": _NO_SAVING}
        return Terms(keys=self, spot=setting.spot, mortality=mortality, **usual | derived)


class AccountKeys(SavingKeys, ProductKeys):
    """A product whose fund is an account, which takes deposits and can be surrendered."""

    lapse: LapseKeys | None = None
    """The yearly intensity of surrender. A lapse pays the fund less the charge; under a top-up the
    insurer just keeps the charge."""
    surrender_charge: Annotated[tuple[Share, ...], Field(min_length=1), ONE_OR_MORE] = (0.0,)
    """A share of the fund, or a list by policy year whose last entry holds on."""
    paid_up_rate: Share | None = None
    """The share of the paying lives who stop their deposits on each anniversary, and keep their
    cover. Default: 0."""
    death_benefit: DeathBenefitKeys | None = None
    """A death guarantee with a base of its own."""
    crediting: CreditingKeys | None = None
    """Credits the account from an index, in place of a fund."""
    segment_return: Return | None = None
    """For a policy in force within a segment: the index's return since that began. `fund` is then
    the account at that reset, and `duration` places the resets."""

    def _usual_segment(self) -> dict[str, Any]:
        return {"segment_return": self.segment_return}

    def terms(self, setting: Setting, **derived: Any) -> Terms:
        require(
            self.lapse or not any(self.surrender_charge), "surrender_charge needs a lapse intensity"
        )
        for key in _OF_DEPOSITS if self.deposit is None else ():
            require(
                getattr(self, key) in (0, getattr(_NO_SAVING, key, None)), f"{key} needs deposit"
            )
        lapse = self.lapse and self.lapse.build(setting, self.surrender_charge)
        if benefit := self.death_benefit:
            derived["death_bases"] = tuple(each for each in (benefit, benefit.greater_of) if each)
        require(self.crediting or not self.segment_return, "segment_return needs crediting")
        if self.crediting:
            require(
                not self.allocation, "a credited account has no allocation: give crediting.index"
            )
            term = derived.get("term", self.term)
            usual = self._usual_segment()
            derived["segments"] = self.crediting.build(usual, term, self.duration, setting)
        return super().terms(setting, saving=self, lapse=lapse, **derived)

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
