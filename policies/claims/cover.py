"""Covers on the total of the claims: one contract, of which each named cover is a case.

On each of its dates it pays a fixed sum, plus a share of a layer on the claims so far and any
market loss. That may be multiplied by the index, and be subject to a barrier. The market loss is
interpolated between knots, which makes the payment a sum of products.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import require
from markets.core.grid import Grid, bracket
from markets.core.kernels import Array
from markets.core.quote import Quote
from policies.claims.expected_loss import ExpectedLoss, Layer, LayerOutlook
from policies.claims.experience import ExpectedClaims, OnClaims, Picture
from policies.claims.link import Barrier, MarketLoss
from policies.claims.process import Tally
from policies.claims.shared import Layering
from policies.liability import Reserves, RiskShare, VarianceSpec
from policies.valuers.grid.columns import Columns
from policies.valuers.grid.delayed_information import revealed_risk
from policies.valuers.grid.products import Quantities

_NO_LOSS = np.zeros(1)
_TIMES = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2
"""Where in the term the covariance is found, if it is wanted at more times than these."""


@dataclass(frozen=True)
class Instalment:
    date: float
    share: float = 1.0
    fixed: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Cover(OnClaims):
    """The last instalment is at the term. With several, the layer has a limit, and nothing
    depends on the index."""

    instalments: tuple[Instalment, ...]
    layer: Layer = field(default_factory=Layer)
    barrier: Barrier = field(default_factory=Barrier)
    market_loss: MarketLoss | None = None

    def on(self, clock: Clock) -> Self:
        dated = (replace(i, date=max(clock.rounded(i.date), clock.step)) for i in self.instalments)
        return replace(super().on(clock), instalments=tuple(dated))

    @property
    def closings(self) -> Sequence[float]:
        return [instalment.date for instalment in self.instalments]

    @property
    def moments(self) -> float:
        return self.source.sizes.moments if self.layer.limit == math.inf else math.inf

    @property
    def far_slopes(self) -> list[float]:
        if not (loss := self.market_loss):
            return super().far_slopes
        unbounded = self.layer.limit == self.barrier.below == math.inf
        return [unbounded * max(-loss.units, 0.0) * self.instalments[-1].share]

    def _dearest(self, discount: float) -> float:
        return discount * self.instalments[-1].share * (self.layer.limit == math.inf)

    def layerings(self) -> dict[Hashable, Layering]:
        plain = len(self.instalments) == 1 and self.barrier == Barrier() and not self.market_loss
        if not (plain and self.shared and self.shared.part):
            return {}
        share = self.instalments[0].share
        unit = replace(self, instalments=(Instalment(self.term),))
        of_total = Layering(share, self.layer, lambda layer: replace(unit, layer=layer))
        of_each = unit._of_each_claim(share) if self.layer == Layer() else {}
        return of_each | {(self.shared.part, self.term, self.indexed): of_total}

    @cached_property
    def _loss(self) -> ExpectedLoss:
        if self.layer == Layer() and self.market_loss is None:
            return ExpectedLoss(self.source)
        reach = self.market_loss.reach(self.term) if self.market_loss else (0.0, 0.0)
        return LayerOutlook(self.source, self.layer, self.term, reach)

    def _amounts(self, instalment: Instalment, tally: Tally, losses: Array) -> Array:
        expected = self._loss.expected(tally, instalment.date, losses)
        expected *= instalment.share
        expected += instalment.fixed
        return expected

    def owed(self, now: Picture, earlier: Picture, start: float, quote: Quote) -> Array | None:
        loss = self.market_loss(quote.spot) if self.market_loss else 0.0
        amounts = [
            self._amounts(instalment, replace(tally, total=tally.total + loss), _NO_LOSS)[:, 0]
            for instalment, tally in zip(self.instalments, now, strict=True)
            if abs(instalment.date - quote.time) < INSTANT
        ]
        if not amounts:
            return None
        paid = np.sum(amounts, axis=0) * self.barrier.passed(quote.spot)
        return np.asarray(paid * quote.spot if self.indexed else paid)

    def _columns(self, grid: Grid, knots: Array) -> Columns:
        """One column for each instalment and knot."""
        spots = grid.spots(self.term)
        payoffs = self.barrier.share(grid, self.term) * (spots if self.indexed else 1.0)
        if self.market_loss:
            payoffs = payoffs * self.market_loss.weights(knots, spots)
        payoffs = np.tile(payoffs, (len(self.instalments), 1))[:, None]
        return Columns(grid, payoffs, np.repeat(self.closings, knots.size), [self._premiums])

    def _knots(self, dynamics: Dynamics) -> Array:
        loss = self.market_loss
        return loss.knots(dynamics.grid(self.term), self.term) if loss else _NO_LOSS

    def reserves(
        self, dynamics: Dynamics, clock: Clock, fineness: float, max_bytes: float
    ) -> Reserves:
        knots = self._knots(dynamics)
        self._loss.max_bytes = max_bytes / 2
        # With a market loss there are many columns, which their knots have smoothed already.
        grid = dynamics.grid(self.term, fineness / 2 if self.market_loss else fineness)
        quantities = partial(self._quantities, knots)
        return self._products(
            self._columns(grid, knots), quantities, clock, fineness, max_bytes / 2
        )

    def _quantities(self, knots: Array, claims: ExpectedClaims, time: float) -> Quantities:
        now = self._expected(claims.now, knots, time)
        alike = claims.now is claims.earlier
        earlier = now if alike else self._expected(claims.earlier, knots, time)
        return Quantities(now, earlier, claims.unplanned)

    def _expected(self, picture: Picture, knots: Array, time: float) -> Array:
        """Each column's quantity, and zero for an instalment that has been paid."""
        quantities = np.zeros((picture[0].total.size, len(picture) * knots.size + 1))
        quantities[:, -1] = 1.0
        for index, (instalment, tally) in enumerate(zip(self.instalments, picture, strict=True)):
            if instalment.date > time + INSTANT:
                own = slice(index * knots.size, (index + 1) * knots.size)
                quantities[:, own] = self._amounts(instalment, tally, knots)
        return quantities

    def risk(self, dynamics: Dynamics, grid: Grid, times: Array, spec: VarianceSpec) -> RiskShare:
        knots = self._knots(dynamics)
        columns = self._columns(grid, knots)
        # Early instalments count as paid at the term, with interest, so news of them may be late.
        early = [grid.discount(date, self.term) for date in columns.dates]
        require(
            len(self.instalments) == 1 or not any(np.ptp(each) for each in early),
            "the risk of a cover with several payments is known only if the rate is not random",
        )
        payoffs = columns.payoffs / np.reshape([np.max(each) for each in early], (-1, 1, 1))
        columns = replace(columns, payoffs=payoffs, dates=np.full(len(payoffs), self.term))
        start = self.expected(Clock(1, 0), 1).now
        means = self._expected(start, knots, 0.0)[0]
        share = self.barrier.share(grid, self.term)
        blur = np.divide(1 - share, share, out=np.zeros_like(share), where=share > 0)
        return revealed_risk(columns, times, spec, means, partial(self._covariance, knots), blur)

    def _covariance(self, knots: Array, until: Array) -> Array:
        arrivals = self.source.arrivals
        dates = np.array(self.closings)
        until = np.minimum(until, self.term)
        nodes = np.unique(until)
        if nodes.size > _TIMES.size:
            whole = arrivals.operational(self.term)
            nodes = arrivals.calendar(whole * _TIMES[1:-1]) if whole else np.empty(0)
        nodes = np.unique(np.concatenate([[0.0], nodes, self.dates]))
        shares = np.repeat([instalment.share for instalment in self.instalments], knots.size)
        found = np.zeros((nodes.size, shares.size, shares.size))
        for index in range(1, nodes.size):
            # No later news is correlated with an instalment that is already fixed.
            first = int(np.searchsorted(dates, nodes[index] - INSTANT))
            own = slice(first * knots.size, None)
            found[index] = found[index - 1]
            found[index, own, own] = self._loss.covariance(nodes[index], dates[first:], knots)
        axis, wanted = (
            [arrivals.operational(t) + INSTANT * t for t in ts] for ts in (nodes, until)
        )
        places, weights = bracket(np.array(axis), np.array(wanted))
        found *= np.outer(shares, shares)
        return np.asarray(np.einsum("kt,ktij->tij", weights, found[places]))

    def check_foresight(self, dynamics: Dynamics) -> None:
        return
