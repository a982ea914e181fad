"""A bootstrap in which the yield curve moves as it did on the days that are drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.estimators import Estimator, stated
from markets.core.kernels import Array, Integers, kernel
from markets.core.market import Dated, Market
from markets.core.paths import PathBuilder
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.core.yield_curve import TabledCurve
from markets.models.marked_to_market import MarkedToMarket, Reading
from markets.sources.bootstrap import Bootstrap
from markets.sources.curves import CurveHistory

_RANGE = 0.15
"""How far from their start rates are taken to go, by a grid that needs to know."""


@dataclass(frozen=True, eq=False, kw_only=True)
class BootstrapWithRates(Bootstrap):
    """`curves` cover all dates of the prices, and `rate` is the short rate on the last.

    Paths start from that day's curve. Each row that is drawn adds its own changes in zero rates,
    less their mean, and the index earns the path's short rate plus that row's excess return.
    """

    curves: CurveHistory

    @cached_property
    def _zero_rates(self) -> Array:
        """On each date of the prices: shape (dates, terms)."""
        rows = np.searchsorted(self.curves.dates, self.prices.dates, side="right") - 1
        return self.curves.zero_rates[rows]

    def _log_returns(self) -> Array:
        above = self._zero_rates[:-1, 0] - self.rate
        return super()._log_returns() - above / self.prices.rows_per_year

    def longest_maturity(self, clock: Clock) -> float:
        return float(self.curves.longest[self.curves.row(self.prices.dates[-1])])

    def believed(
        self, volatility: float | Estimator | None = None, rate: float | None = None
    ) -> Dynamics:
        if rate is not None or volatility is None:
            return super().believed(volatility, rate)
        days = Reading("rate", self.rate - _RANGE, self.rate + _RANGE, self.curves.flat)
        return MarkedToMarket(self.spot, stated(volatility), days, self.dividend_yield)

    def past(self) -> dict[str, Dated]:
        return {**super().past(), **self.curves.key_rates()}

    def imagined(self, volatility: float | None, rate: float | None) -> Market:
        return self

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        count = len(paths)
        terms = self.curves.terms
        years = 1 / self.prices.rows_per_year
        changes = np.diff(self._zero_rates, axis=0)
        changes -= changes.mean(axis=0)
        above = np.repeat(self._zero_rates[-1:].T - self.rate, count, axis=1)
        builder = PathBuilder(clock, self.spot, count, self.dividend_yield, self.rate)
        interest = np.zeros(count)
        yield builder.first().accrued(interest, TabledCurve(terms, above))
        for drawn in self._drawn(clock, count, streams):
            moves = np.zeros(count)
            above = above.copy()
            for rows in drawn:
                moves += self._returns.take(rows)
                interest += years * above[0]
                _add_rows(changes, rows, above)
            yield builder.next(moves).accrued(interest, TabledCurve(terms, above))


@kernel
def _add_rows(changes: Array, rows: Integers, rates: Array) -> None:
    for term, path in np.ndindex(rates.shape):
        rates[term, path] += changes[rows[path], term]
