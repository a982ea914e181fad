"""The keys of non-life claims and of the covers on them."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from markets.core.clock import INSTANT
from markets.core.errors import require
from policies.claims.arrivals import Arrivals
from policies.claims.catastrophe import CatastropheCover
from policies.claims.cover import Cover, Instalment
from policies.claims.expected_loss import Layer
from policies.claims.flow import Flow
from policies.claims.link import Barrier, MarketLoss
from policies.claims.process import ClaimsProcess
from policies.claims.sizes import Discrete, Sizes
from policies.liability import Policy
from runs.scenario.claims import ArrivalKeys, Severity, build_sizes
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.section import (
    Flag,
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

_HIGHEST_RATIO = 2.0
"""The loss ratio at which a CAT future is capped."""
_FIRST_EVENT = Layer(0.0, 1.0)
_MOST_COUPONS = 120


class _ArrivingKeys(PolicyKeys):
    intensity: Intensity | None = None
    seasons: Annotated[tuple[NotNegative, ...], Field(min_length=1)] | None = None
    arrivals: ArrivalKeys | None = None
    premium_rate: Number = 0.0

    def _arrivals(self) -> Arrivals:
        seasons = self.seasons or (1.0,)
        require(any(seasons), "seasons: at least one must be above zero")
        with naming("arrivals"):
            return (self.arrivals or ArrivalKeys()).build(self.intensity or 0.0, seasons, self.term)

    def _cover(
        self, sizes: Sizes, layer: Layer, *instalments: Instalment, indexed: bool = False
    ) -> Cover:
        return Cover(
            term=self.term,
            premium_rate=self.premium_rate,
            source=ClaimsProcess(self._arrivals(), sizes),
            indexed=indexed,
            layer=layer,
            instalments=instalments,
        )


class _SizedKeys(_ArrivingKeys):
    intensity: Intensity
    severity: Severity


class ClaimsKeys(_SizedKeys):
    type: Literal["claims"]
    retention: NotNegative = 0.0
    limit: Positive | None = None
    indexed: Flag = False
    settle: Literal["immediate", "maturity"] = "immediate"

    def build(self, setting: Setting) -> Policy:
        sizes = build_sizes(self.severity, setting).layer(self.retention, self.limit or math.inf)
        if self.settle == "maturity":
            return self._cover(sizes, Layer(), Instalment(self.term), indexed=self.indexed)
        source = ClaimsProcess(self._arrivals(), sizes)
        return Flow(
            term=self.term, premium_rate=self.premium_rate, source=source, indexed=self.indexed
        )


class ExcessOfLossKeys(ClaimsKeys):
    type: Literal["excess-of-loss"]  # type: ignore[assignment]
    retention: NotNegative


class BarrierKeys(Section):
    above: Positive | None = None
    below: Positive | None = None

    def build(self) -> Barrier:
        barrier = Barrier(self.above or 0.0, self.below or math.inf)
        require(self.above or self.below, "barrier: give above, below or both")
        require(barrier.above < barrier.below, "barrier: above must be less than below")
        return barrier


class StopLossKeys(_SizedKeys):
    type: Literal["stop-loss"]
    retention: NotNegative
    limit: Positive | None = None
    barrier: BarrierKeys | None = None
    quantity: Number = 1.0

    def build(self, setting: Setting) -> Cover:
        layer = Layer(self.retention, self.limit or math.inf)
        cover = self._cover(
            build_sizes(self.severity, setting), layer, Instalment(self.term, self.quantity)
        )
        return replace(cover, barrier=self.barrier.build()) if self.barrier else cover


class FinancialStopLossKeys(StopLossKeys):
    type: Literal["financial-stop-loss"]  # type: ignore[assignment]
    units: Number
    loss: Literal["holding", "put"] = "holding"
    strike: NotNegative | None = None

    def build(self, setting: Setting) -> Cover:
        require(self.loss == "holding" or self.units >= 0, "a put's units cannot be negative")
        strike = setting.spot if self.strike is None else self.strike
        loss = MarketLoss(self.units, strike, setting.spot, gains=self.loss == "holding")
        return replace(super().build(setting), market_loss=loss)


class CatSpreadKeys(_SizedKeys):
    type: Literal["cat-call-spread"]
    premium_base: Positive
    strikes: tuple[NotNegative, NotNegative]
    notional: Number = 1.0

    def build(self, setting: Setting) -> Policy:
        (lower, upper), base = self.strikes, self.premium_base
        require(
            lower < upper <= _HIGHEST_RATIO,
            "strikes are two loss ratios in rising order, and at most 2, such as [0.8, 1.2]",
        )
        layer = Layer(lower * base, (upper - lower) * base)
        return self._cover(
            build_sizes(self.severity, setting), layer, Instalment(self.term, self.notional / base)
        )


class CatBondKeys(_SizedKeys):
    type: Literal["cat-bond"]
    face: Number = 1.0
    coupon: Rate = 0.0
    coupons_per_year: Annotated[PositiveCount, Field(le=12)] = 1
    trigger: NotNegative | None = None
    retention: NotNegative | None = None
    limit: Positive | None = None
    protected: Share = 0.0

    def build(self, setting: Setting) -> Policy:
        sizes = build_sizes(self.severity, setting)
        if self.trigger is None:
            require(self.limit, "give trigger for one event, or retention and limit for the total")
            layer = Layer(self.retention or 0.0, self.limit or math.inf)
        else:
            alone = self.retention is None and self.limit is None
            require(alone, "give trigger, or retention and limit, but not both")
            chance = min(float(sizes.tail(self.trigger)), 1.0)
            sizes, layer = Discrete(np.arange(2.0), np.array([1 - chance, chance])), _FIRST_EVENT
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
        return self._cover(sizes, layer, *coupons, last)


class CatastropheCoverKeys(_ArrivingKeys):
    """Without an intensity, the catastrophes are the market's."""

    type: Literal["catastrophe-cover"]
    amount: Number = 1.0

    def build(self, setting: Setting) -> Policy:
        if self.intensity is not None:
            paid = Instalment(self.term, self.amount)
            return self._cover(Discrete(np.ones(1)), _FIRST_EVENT, paid)
        require(not (self.seasons or self.arrivals), "seasons and arrivals need an intensity")
        return CatastropheCover(term=self.term, premium_rate=self.premium_rate, amount=self.amount)
