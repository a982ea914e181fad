"""Claims that are paid as they come (Møller 2000, ch. 3 §3.2)."""

from bisect import bisect_left
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require
from markets.core.grid import Grid
from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from policies.claims.experience import ExpectedClaims, OnClaims, Picture
from policies.claims.process import Tally
from policies.claims.shared import Layering
from policies.liability import Reserves, RiskShare, VarianceSpec
from policies.valuers.grid.columns import Columns, Running
from policies.valuers.grid.delayed_information import product_risk
from policies.valuers.grid.products import Quantities

_MEANS = np.array([0.0, 1.0, 1.0])


@dataclass(frozen=True, kw_only=True, eq=False)
class Flow(OnClaims):
    """The columns are the claims that were expected at the start: those until the next reset of
    the arrivals, and all. The first counts as often as the past raises that expectation."""

    @property
    def moments(self) -> float:
        return self.source.sizes.moments

    def layerings(self) -> dict[Hashable, Layering]:
        return self._of_each_claim(1.0)

    def cost(self, quote: Quote) -> Level:
        return quote.spot if self.indexed else 1.0

    def owed(self, now: Picture, earlier: Picture, start: float, quote: Quote) -> Array:
        projected = self.source.projected
        return (projected(now[0], quote.time) - projected(earlier[0], start)) * self.cost(quote)

    def _claims(self, time: float) -> float:
        return self.source.sizes.mean * self.source.arrivals.mean(min(time, self.term))

    @cached_property
    def _ends(self) -> list[float]:
        return [float(date) for date in self.dates]

    def _next_reset(self, time: float) -> float:
        return self._ends[min(bisect_left(self._ends, time + INSTANT), len(self._ends) - 1)]

    def _columns(self, grid: Grid) -> Columns:
        nearby = Running(self._claims, self.indexed, self._ends)
        streams = nearby, Running(self._claims, self.indexed), self._premiums
        return Columns(grid, np.empty((0, grid.rows, grid.nodes.size)), np.empty(0), streams)

    def reserves(
        self, dynamics: Dynamics, clock: Clock, fineness: float, max_bytes: float
    ) -> Reserves:
        columns = self._columns(dynamics.grid(self.term, fineness))
        return self._products(columns, self._quantities, clock, fineness, max_bytes)

    def _quantities(self, claims: ExpectedClaims, time: float) -> Quantities:
        now = self._multiples(claims.now[0], time)
        alike = claims.now is claims.earlier or self.source.arrivals.poisson
        earlier = now if alike else self._multiples(claims.earlier[0], time)
        return Quantities(now, earlier, claims.unplanned)

    def _multiples(self, tally: Tally, time: float) -> Array:
        multiples = np.tile(_MEANS, (tally.total.size, 1))
        end = self._next_reset(time)
        usual = self._claims(end) - self._claims(time)
        if usual > 0 and not self.source.arrivals.poisson:
            expected = self.source.projected(tally, end) - self.source.projected(tally, time)
            multiples[:, 0] = expected / usual - 1
        return multiples

    def risk(self, dynamics: Dynamics, grid: Grid, times: Array, spec: VarianceSpec) -> RiskShare:
        arrivals = self.source.arrivals
        sizes = self.source.sizes
        require(
            spec.known is None or arrivals.poisson,
            'with information other than "live" the risk of claims that are paid at once is known '
            "only under Poisson arrivals",
        )
        middles = (times[1:] + times[:-1]) / 2

        def scatter(step: int) -> Array:
            return np.array([[np.sqrt(arrivals.credibility(middles[step - 1])[1]), 0.0, 0.0]])

        def news(step: int, side: int, values: Array) -> Array:
            start = times[step - 1]
            middle = middles[step - 1]
            end = times[step]
            unit = grid.spots(end if side else start) if self.indexed else 1.0
            # A claim tells of others to come, so the news is of both, at their mean price.
            others = arrivals.credibility(middle)[0] / (sizes.mean or 1.0)
            nearby = self._claims(self._next_reset(middle)) - self._claims(middle)
            price = (unit + others * values[0]) / (1 + others * nearby)
            counts = arrivals.revealed(end, self.term) - arrivals.revealed(start, self.term)
            of_sizes = sizes.variance * (arrivals.mean(end) - arrivals.mean(start)) * unit**2
            share = 1 - grid.lead if side else grid.lead
            weight = share * spec.weight(_heard(spec, middle, float(times[-1])))
            return np.asarray(weight * (of_sizes + counts * (sizes.mean * price) ** 2))

        return product_risk(self._columns(grid), times, spec, self.term, _MEANS, scatter, news)

    def check_foresight(self, dynamics: Dynamics) -> None:
        raise InputError('information = "foresight" covers claims only with settle = "maturity"')


def _heard(spec: VarianceSpec, time: float, horizon: float) -> float:
    """When the hedger hears of what happens at a time."""
    if (known := spec.known) is None:
        return time
    parts = 2**24
    first = bisect_left(range(parts), time, key=lambda part: known(horizon * part / parts))
    return horizon * max(first - 1, 0) / parts
