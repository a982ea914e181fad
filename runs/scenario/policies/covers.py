"""The keys of non-life claims and of the covers on them."""

import math
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from markets.core.clock import INSTANT
from markets.core.errors import InputError, naming, require, suggestion
from markets.core.keys import (
    Flag,
    Intensity,
    NotNegative,
    Number,
    Positive,
    PositiveCount,
    Rate,
    Section,
    Share,
)
from policies.claims.catastrophe import CatastropheCover
from policies.claims.cover import Cover, Instalment
from policies.claims.expected_loss import Layer
from policies.claims.flow import Flow
from policies.claims.link import Barrier, MarketLoss
from policies.claims.process import ClaimsProcess
from policies.claims.shared import Exceeding, Shared
from policies.claims.sizes import Discrete, Sizes
from policies.liability import Policy
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.policies.claim_laws import (
    ArrivalKeys,
    ProcessKeys,
    Seasons,
    Severity,
    build_sizes,
)
from runs.scenario.setting import Setting

_HIGHEST_RATIO = 2.0
"""The loss ratio at which a CAT future is capped."""
_FIRST_EVENT = Layer(0.0, 1.0)
_MOST_COUPONS = 120


class _ArrivingKeys(PolicyKeys):
    """When a non-life policy's claims come, and what it earns."""

    claims: str | None = None
    """The name of shared claims, in place of `intensity`, `severity`, `seasons` and `arrivals`."""
    intensity: Intensity | None = None
    """The mean number of claims a year."""
    seasons: Seasons | None = None
    """Relative intensities for equal parts of each year, from time 0, such as `[3, 2, 2, 3]`.
    `intensity` stays the yearly mean."""
    arrivals: ArrivalKeys | None = None
    """How the claims are spread over time. Default: "poisson"."""
    premium_rate: Number = 0.0
    """A yearly premium, received all through the term; negative if it is paid."""

    @model_validator(mode="after")
    def _own_or_shared(self) -> Self:
        for key in ProcessKeys.model_fields:
            if self.claims is not None and getattr(self, key, None) is not None:
                raise ValueError(f"give claims or {key}, not both: shared claims have their own")
        return self

    def _process(self, setting: Setting) -> Any:
        """The keys that describe its claims: its own, or those that it names."""
        if self.claims is None:
            return self
        if self.claims not in setting.claims:
            hint = suggestion(self.claims, setting.claims) if setting.claims else "add that table"
            raise InputError(f"claims: there is no [claims.{self.claims}]; {hint}")
        return setting.claims[self.claims]

    def _naming(self) -> AbstractContextManager[None]:
        return nullcontext() if self.claims is None else naming(f"claims.{self.claims}")

    def _sizes(self, setting: Setting) -> Sizes:
        severity = self._process(setting).severity
        with self._naming():
            return build_sizes(severity, setting)

    def _terms(self, setting: Setting, sizes: Sizes, part: Layer | None) -> dict[str, Any]:
        """What all contracts on claims take. `sizes` are what counts of each claim, and `part`
        says which layer of it that is, if it is one."""
        keys = self._process(setting)
        seasons = keys.seasons or (1.0,)
        arrivals = keys.arrivals or ArrivalKeys()
        with self._naming():
            require(any(seasons), "seasons: at least one must be above zero")
            with naming("arrivals"):
                arrivals = arrivals.build(keys.intensity, seasons, self.term)
        shared = None if self.claims is None else Shared(self.claims, self._sizes(setting), part)
        return {
            "term": self.term,
            "premium_rate": self.premium_rate,
            "source": ClaimsProcess(arrivals, sizes),
            "shared": shared,
        }

    def _cover(self, setting: Setting, layer: Layer, *instalments: Instalment) -> Cover:
        """A layer on the total of the whole claims."""
        terms = self._terms(setting, self._sizes(setting), Layer())
        return Cover(**terms, layer=layer, instalments=instalments)


class _SizedKeys(_ArrivingKeys):
    """How large a non-life policy's claims are."""

    severity: Severity | None = None
    """A distribution of sizes, or a file of them to resample. No claim then exceeds the file's
    largest, so the far tail is understated."""

    @model_validator(mode="after")
    def _described(self) -> Self:
        for key in ("intensity", "severity"):
            if self.claims is None and getattr(self, key) is None:
                raise ValueError(f"the key {key!r} is missing; give it, or name shared claims")
        return self


class ClaimsKeys(_SizedKeys):
    """Pays the layer of each claim between `retention` and `retention` + `limit`."""

    type: Literal["claims"]
    retention: NotNegative = 0.0
    """The part of each claim that is not paid."""
    limit: Positive | None = None
    """The most that is paid of each claim. Default: unlimited."""
    indexed: Flag = False
    """Multiplies each payment by the index when it is made, and so the retention and the limit
    too."""
    settle: Literal["immediate", "maturity"] = "immediate"
    """Whether a claim is paid at once, or at the term."""

    def build(self, setting: Setting) -> Policy:
        part = Layer(self.retention, self.limit or math.inf)
        terms = self._terms(setting, self._sizes(setting).layer(part.retention, part.limit), part)
        if self.settle == "maturity":
            return Cover(**terms, indexed=self.indexed, instalments=(Instalment(self.term),))
        return Flow(**terms, indexed=self.indexed)


class ExcessOfLossKeys(ClaimsKeys):
    """As `claims`, but the retention must be given."""

    type: Literal["excess-of-loss"]  # type: ignore[assignment]
    retention: NotNegative
    """The part of each claim that is not paid."""


class BarrierKeys(Section):
    """A cover pays only if the index at the term lies strictly between these. Give one or both."""

    above: Positive | None = None
    """The lower level, in points of the index."""
    below: Positive | None = None
    """The upper level."""

    def build(self) -> Barrier:
        barrier = Barrier(self.above or 0.0, self.below or math.inf)
        require(self.above or self.below, "barrier: give above, below or both")
        require(barrier.above < barrier.below, "barrier: above must be less than below")
        return barrier


class StopLossKeys(_SizedKeys):
    """Pays, at the term, the layer of the term's total claims."""

    type: Literal["stop-loss"]
    retention: NotNegative
    """The part of the total that is not paid."""
    limit: Positive | None = None
    """The most that is paid. Default: unlimited."""
    barrier: BarrierKeys | None = None
    """Makes the payment depend on where the index ends."""
    quantity: Number = 1.0
    """The share of the cover that is sold; negative if it is bought."""

    def build(self, setting: Setting) -> Cover:
        layer = Layer(self.retention, self.limit or math.inf)
        cover = self._cover(setting, layer, Instalment(self.term, self.quantity))
        return replace(cover, barrier=self.barrier.build()) if self.barrier else cover


class FinancialStopLossKeys(StopLossKeys):
    """A stop-loss on the total claims plus an investment loss of `units` × (`strike` − the index at
    the term)."""

    type: Literal["financial-stop-loss"]  # type: ignore[assignment]
    units: Number
    """The units of the index that the insured holds; negative for a short holding."""
    loss: Literal["holding", "put"] = "holding"
    """A "holding" counts gains on the index as well as losses, and a "put" the losses alone."""
    strike: NotNegative | None = None
    """The level from which the loss is counted. Default: today's index."""

    def build(self, setting: Setting) -> Cover:
        require(self.loss == "holding" or self.units >= 0, "a put's units cannot be negative")
        strike = setting.spot if self.strike is None else self.strike
        loss = MarketLoss(self.units, strike, setting.spot, gains=self.loss == "holding")
        return replace(super().build(setting), market_loss=loss)


class CatSpreadKeys(_SizedKeys):
    """A call spread on the loss ratio, which is the term's total claims over `premium_base`, capped
    at 2."""

    type: Literal["cat-call-spread"]
    premium_base: Positive
    """The money by which the total is divided."""
    strikes: tuple[NotNegative, NotNegative]
    """The two loss ratios between which it pays, such as `[0.8, 1.2]`."""
    notional: Number = 1.0
    """What it pays at the term for each unit of loss ratio."""

    def build(self, setting: Setting) -> Policy:
        (lower, upper) = self.strikes
        base = self.premium_base
        require(
            lower < upper <= _HIGHEST_RATIO,
            "strikes are two loss ratios in rising order, and at most 2, such as [0.8, 1.2]",
        )
        layer = Layer(lower * base, (upper - lower) * base)
        return self._cover(setting, layer, Instalment(self.term, self.notional / base))


class CatBondKeys(_SizedKeys):
    """The book has issued a bond, and pays its coupons and principal as far as claims have not
    written them down. Give `trigger`, or `retention` and `limit`."""

    type: Literal["cat-bond"]
    face: Number = 1.0
    """The principal; negative if the book holds the bond."""
    coupon: Rate = 0.0
    """A yearly share of the face."""
    coupons_per_year: Annotated[PositiveCount, Field(le=12)] = 1
    """Dates are counted back from the term, and each pays a whole coupon."""
    trigger: NotNegative | None = None
    """The first claim above this cancels the later coupons and the principal."""
    retention: NotNegative | None = None
    """The bond is written down once the total of the claims exceeds this. Default: 0."""
    limit: Positive | None = None
    """It is written off once they exceed the retention by this much, and in proportion before."""
    protected: Share = 0.0
    """The share of the principal that is repaid in any case."""

    def build(self, setting: Setting) -> Policy:
        sizes = self._sizes(setting)
        if self.trigger is None:
            require(self.limit, "give trigger for one event, or retention and limit for the total")
            layer = Layer(self.retention or 0.0, self.limit or math.inf)
            terms = self._terms(setting, sizes, Layer())
        else:
            alone = self.retention is None and self.limit is None
            require(alone, "give trigger, or retention and limit, but not both")
            chance = min(float(sizes.tail(self.trigger)), 1.0)
            events = Discrete(np.arange(2.0), np.array([1 - chance, chance]))
            if self.claims is not None:
                events = Exceeding(sizes, self.trigger, chance)
            layer = _FIRST_EVENT
            terms = self._terms(setting, events, None)
        per_year = self.coupons_per_year
        earlier = math.ceil((self.term - INSTANT) * per_year) - 1 if self.coupon else 0
        require(earlier < _MOST_COUPONS, f"a cat-bond may have at most {_MOST_COUPONS} coupons")
        coupon = self.face * self.coupon / per_year
        at_risk = coupon + self.face * (1 - self.protected)
        coupons = (
            Instalment(self.term - before / per_year, -coupon / layer.limit, coupon)
            for before in range(earlier, 0, -1)
        )
        last = Instalment(self.term, -at_risk / layer.limit, coupon + self.face)
        return Cover(**terms, layer=layer, instalments=(*coupons, last))


class CatastropheCoverKeys(_ArrivingKeys):
    """Pays a sum at the term if there has been an event. Without an intensity or shared claims, the
    events are the catastrophes of the `catastrophe` market."""

    type: Literal["catastrophe-cover"]
    amount: Number = 1.0
    """The sum, in money."""

    def build(self, setting: Setting) -> Policy:
        if self.intensity is not None or self.claims is not None:
            events = Discrete(np.ones(1))
            if self.claims is not None:
                events = Exceeding(self._sizes(setting), -math.inf, 1.0)
            terms = self._terms(setting, events, None)
            paid = Instalment(self.term, self.amount)
            return Cover(**terms, layer=_FIRST_EVENT, instalments=(paid,))
        require(not (self.seasons or self.arrivals), "seasons and arrivals need an intensity")
        return CatastropheCover(term=self.term, premium_rate=self.premium_rate, amount=self.amount)
