"""Each policy's figures today, from its own tree."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.kernels import Array
from markets.core.progress import tracked
from markets.core.quote import RATES, Quote
from policies.valuers.compiled import Group
from policies.valuers.tree.coefficients import (
    INTEREST,
    LINKED,
    TIME,
    VARIANCE,
    Coefficients,
    agree,
    coefficients,
    rate_link,
)
from policies.valuers.tree.nodes import FINEST
from policies.valuers.tree.solve import FIGURES, TODAY, Task, solve

_NEAR = 0.006
"""Within this move in the log of the fund or in its volatility, as for a gamma or a vega, a tree
need not be solved again."""
_SCALING, _LINKING = 0.025, 0.005
"""The share by which volatilities are moved to find those slopes, and the move in the part of them
that goes with rates."""
_TOGETHER = 2000
"""The policies that are solved between two reports of progress."""
_NO_MOVES = np.empty(0)


@dataclass(frozen=True)
class _Solved:
    """The figures that `solve` gave, and on which market."""

    dynamics: Dynamics
    quote: Quote
    market: Coefficients
    spots: Array
    figures: Array

    def is_near(self, spots: Array) -> bool:
        return bool(np.abs(np.log(spots / self.spots)).max() < _NEAR)


@dataclass(frozen=True)
class _Slopes:
    """The first solve, and how its figures move with constant volatilities.

    A fund feels every index's volatility through two numbers: its own, and the part of that which
    goes with rates. So three more solves give the vegas to any number of indices.
    """

    first: _Solved
    weights: Array
    solve: Callable[[Coefficients, Array], Array]

    def moved_to(self, market: Coefficients) -> Array | None:
        """The figures on another market, if it differs by a small move in volatilities alone."""
        if not agree(market, self.first.market, [TIME, INTEREST]):
            return None
        old = self._yearly(self.first.market)
        new = self._yearly(market)
        if old is None or new is None:
            return None
        moves = new - old
        own = np.maximum(old[0], 1e-300)
        if (np.abs(moves) > np.clip(_NEAR, 1.1 * _SCALING * own, own / 5)).any():
            return None
        up, down = self._scaled
        steps = (moves[0] / own / _SCALING)[:, None]
        moved: Array = self.first.figures + steps * (up - down) / 2
        moved += steps**2 * (up + down - 2 * self.first.figures) / 2
        return moved + moves[1][:, None] * self._linked if moves[1].any() else moved

    def _yearly(self, market: Coefficients) -> Array | None:
        """Each policy's two numbers. None if they change with time."""
        rates = market.totals[:, [VARIANCE, LINKED], 1:] / market.totals[:, :1, 1:]
        if not np.allclose(rates, rates[..., :1], rtol=1e-9, atol=1e-14):
            return None
        variance, linked = (self.weights @ rates[..., 0]).T
        return np.array([np.sqrt(np.maximum(variance, 0.0)), linked])

    def _with(self, row: int, added: Array) -> Array:
        totals = self.first.market.totals.copy()
        totals[:, row] += added
        return self.solve(self.first.market._replace(totals=totals), self.first.spots)

    @cached_property
    def _scaled(self) -> list[Array]:
        variance = self.first.market.totals[:, VARIANCE]
        scales = 1 + _SCALING, 1 - _SCALING
        return [self._with(VARIANCE, (scale**2 - 1) * variance) for scale in scales]

    @cached_property
    def _linked(self) -> Array:
        times = self.first.market.totals[:, TIME]
        return (self._with(LINKED, _LINKING * times) - self.first.figures) / _LINKING


class TreesToday:
    """Figures for one life of each policy, in the money of the day. A quote is today's, perhaps
    after a shock, or a moment later."""

    def __init__(self, group: Group, fineness: float) -> None:
        self._group = group
        self._fineness = float(np.clip(fineness, 1, FINEST))
        self._slopes: _Slopes | None = None
        self._last: _Solved | None = None

    def figures(self, dynamics: Dynamics, quote: Quote) -> Array:
        """The value, and the money that the delta and the ratio hold, in rows."""
        known = self._last = self._known(dynamics, quote)
        value, slope, bend, twist, theta, once, twice, both = known.figures.T
        move = np.log(self._spots(quote) / known.spots)
        level = float(quote.factors[RATES][0]) if dynamics.has_random_rates else 0.0
        value = value + move * (slope + move * (bend + move * twist / 3) / 2)
        value += theta * quote.time + level * (once + level * twice / 2 + move * both)
        held = slope + move * (bend + move * twist / 2) + level * both
        ratio = held * (self._group.funds.weights @ known.market.betas)
        ratio += rate_link(dynamics.of_fund(()), quote) * (once + level * twice + move * both)
        return np.array([value, held, ratio])

    def values(self, dynamics: Dynamics, quote: Quote, log_moves: Array) -> Array:
        """The values after each of some moves of every fund, from one solve."""
        figures = self._solve(self._market(dynamics, quote), self._spots(quote), log_moves)
        return figures[:, FIGURES:].T

    def _spots(self, quote: Quote) -> Array:
        """An empty account is given a trace, so that it can move."""
        spots: Array = self._group.funds.spots(quote)[:, 0] * np.maximum(self._group.opening, 1e-9)
        return spots

    def _market(self, dynamics: Dynamics, quote: Quote) -> Coefficients:
        models = [dynamics.of_fund(mix) for mix in self._group.funds.few]
        return coefficients(models, quote, self._group.horizon)

    def _known(self, dynamics: Dynamics, quote: Quote) -> _Solved:
        """The figures near a quote. The first ones without a shift are kept, since a bump leaves
        most funds as they were or nearly so."""
        last = self._last
        slopes = self._slopes
        if last and last.dynamics == dynamics and _only_indices_differ(last.quote, quote):
            market = last.market
        else:
            market = self._market(dynamics, quote)
        spots = self._spots(quote)
        for each in (last, slopes and slopes.first):
            if each and each.is_near(spots) and agree(market, each.market):
                return replace(each, dynamics=dynamics, quote=quote, market=market)
        near = slopes is not None and slopes.first.is_near(spots)
        if slopes and near and (found := slopes.moved_to(market)) is not None:
            return _Solved(dynamics, quote, market, slopes.first.spots, found)
        known = _Solved(dynamics, quote, market, spots, self._solve(market, spots))
        if quote.shift is None and not slopes:
            solving = partial(_solve, self._group, self._fineness)
            self._slopes = _Slopes(known, self._group.funds.weights, solving)
        return known

    def _solve(self, market: Coefficients, spots: Array, log_moves: Array = _NO_MOVES) -> Array:
        return _solve(self._group, self._fineness, market, spots, log_moves)


def _solve(
    group: Group, fineness: float, market: Coefficients, spots: Array, log_moves: Array = _NO_MOVES
) -> Array:
    levels = np.ones(spots.size)
    task = Task(group.policies, market, group.funds.weights, spots, levels, log_moves, fineness)
    figures = np.empty((spots.size, FIGURES + log_moves.size))
    firsts = range(0, spots.size, _TOGETHER)
    for first in tracked(firsts, "trees") if len(firsts) > 1 else firsts:
        solve(task, first, TODAY, figures[first : first + _TOGETHER])
    require(np.isfinite(figures).all(), f"a fund ranges too widely for a tree: {OUT_OF_RANGE}")
    return figures


def _only_indices_differ(one: Quote, other: Quote) -> bool:
    return one.time == other.time and one.curve is other.curve and one.factors is other.factors
