"""Each policy's figures today, from its own tree."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.funds import underlying
from markets.core.kernels import Array, Integers, Mask
from markets.core.progress import tracked
from markets.core.quote import RATES, Quote
from policies.liability import Decomposition
from policies.life.contract import Contract
from policies.policy_columns import PolicyColumns
from policies.valuation.sharing.funds import blends
from policies.valuation.sharing.legs import is_plain
from policies.valuation.sharing.mixtures import Hazards
from policies.valuation.sharing.trees.calendar import INTEREST, LINKED, VARIANCE
from policies.valuation.sharing.trees.coefficients import Coefficients, coefficients, rate_link
from policies.valuation.sharing.trees.packing import TERM, Packed, has_tree, packed
from policies.valuation.sharing.trees.solve import FIGURES, TODAY, solve

_NEAR = 0.006
"""Within this move in the log of the fund or in its volatility, as for a gamma or a vega, a tree
need not be solved again."""
_SCALING, _LINKING = 0.025, 0.005
"""The share by which volatilities are moved to find those slopes, and the move in the part of them
that goes with rates."""
_TOGETHER = 10_000
"""The policies that are solved between two reports of progress."""


@dataclass(frozen=True)
class Solved:
    """The figures that `solve` gave for the members of a blend, and on which market."""

    quote: Quote
    market: Coefficients
    spots: Array
    figures: Array

    def is_near(self, spots: Array) -> bool:
        return bool(np.abs(np.log(spots / self.spots)).max() < _NEAR)


@dataclass(frozen=True)
class _Slopes:
    """A blend's first solve, and how its figures move with constant volatilities.

    A fund feels every index's volatility through two numbers: its own, and the part of that which
    goes with rates. So three more solves give the vegas to any number of indices.
    """

    first: Solved
    weights: Array
    solve: Callable[[Coefficients, Array], Array]

    def moved_to(self, market: Coefficients) -> Array | None:
        """The figures on another market, if it differs by a small move in volatilities alone."""
        first = self.first.market
        if not market.agree(first, [0, INTEREST]):
            return None
        if (old := self._yearly(first)) is None or (new := self._yearly(market)) is None:
            return None
        moves, own = new - old, np.maximum(old[0], 1e-300)
        if (np.abs(moves) > np.clip(_NEAR, 1.1 * _SCALING * own, own / 5)).any():
            return None
        (up, down), figures, steps = self._scaled, self.first.figures, moves[0] / own / _SCALING
        moved: Array = figures + steps[:, None] * (up - down) / 2
        moved += steps[:, None] ** 2 * (up + down - 2 * figures) / 2
        return moved + moves[1][:, None] * self._linked if moves[1].any() else moved

    def _yearly(self, market: Coefficients) -> Array | None:
        """Each member's two numbers. None if they change with time."""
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
        return [
            self._with(VARIANCE, ((1 + by) ** 2 - 1) * variance) for by in (_SCALING, -_SCALING)
        ]

    @cached_property
    def _linked(self) -> Array:
        times = self.first.market.totals[:, 0]
        return (self._with(LINKED, _LINKING * times) - self.first.figures) / _LINKING


class Trees:
    """covered: the policies that it values."""

    def __init__(self, columns: PolicyColumns, fineness: float) -> None:
        forms = [
            (index, form)
            for index, form in enumerate(columns.forms)
            if isinstance(form, Contract) and not is_plain(form) and has_tree(form)
        ]
        places = [index for index, _ in forms]
        self._book = book = packed([form for _, form in forms])
        self._fineness, self._hazards = float(np.clip(fineness, 1, 4)), Hazards(columns, places)
        self._policies, self._forms = columns.rows_of(np.array(places, np.int64))
        self._blends = list(blends([forms[form][1].allocation for form in self._forms.tolist()]))
        self._ends = (book.contracts[:, TERM] + np.diff(book.firsts[:, 2]))[self._forms]
        self._slopes: dict[int, _Slopes] = {}
        self.covered: Mask = np.isin(np.arange(len(columns)), self._policies)

    def add(
        self, dynamics: Dynamics, quote: Quote, total: Decomposition, kept: dict[int, Solved]
    ) -> None:
        """Add the figures of one life of each policy, which stands in the place of a path.

        `quote` is today's or a moment later. `kept` holds this model's last solves.
        """
        level = float(quote.factors[RATES][0]) if dynamics.has_random_rates else 0.0
        for place, blend in enumerate(self._blends):
            known = kept[place] = self._known(place, dynamics, quote, kept.get(place))
            value, slope, bend, twist, theta, once, twice, both = known.figures.T
            move = np.log(blend.spots(quote) / known.spots)
            value = value + move * (slope + move * (bend + move * twist / 3) / 2)
            value += theta * quote.time + level * (once + level * twice / 2 + move * both)
            held = slope + move * (bend + move * twist / 2) + level * both
            ratio = held * (blend.weights @ known.market.betas)
            ratio += rate_link(dynamics.of_fund(()), quote) * (once + level * twice + move * both)
            blend.add(total, self._policies[blend.members], (value, held, ratio), quote)

    def _known(self, place: int, dynamics: Dynamics, quote: Quote, last: Solved | None) -> Solved:
        """A blend's figures near a quote. The first ones without a shift are kept, since a bump
        leaves most funds as they were or nearly so."""
        blend, slopes = self._blends[place], self._slopes.get(place)
        if last and _only_indices_differ(last.quote, quote):
            market = last.market
        else:
            funds = [(dynamics.of_fund(mix), underlying(quote, mix)) for mix in blend.funds]
            market = coefficients(funds, float(self._ends[blend.members].max()))
        spots = blend.spots(quote)
        for each in (last, slopes and slopes.first):
            if each and each.is_near(spots) and market.agree(each.market):
                return replace(each, quote=quote, market=market)
        if (
            slopes
            and slopes.first.is_near(spots)
            and (found := slopes.moved_to(market)) is not None
        ):
            return Solved(quote, market, slopes.first.spots, found)
        lives = self._hazards.months, self._hazards.curve[self._policies[blend.members]]
        book = self._book, self._forms[blend.members], lives
        solving = partial(_solved, book, blend.weights, self._fineness)
        known = Solved(quote, market, spots, solving(market, spots))
        if quote.shift is None:
            self._slopes.setdefault(place, _Slopes(known, blend.weights, solving))
        return known


def _solved(
    book: tuple[Packed, Integers, tuple[Array, Integers]],
    weights: Array,
    fineness: float,
    market: Coefficients,
    spots: Array,
) -> Array:
    """`book` is the contracts, and the forms and the hazards of a blend's members."""
    (contracts, forms, (months, curves)), figures = book, np.empty((spots.size, FIGURES))
    starts, how = range(0, spots.size, _TOGETHER), (*market[:3], fineness)
    for start in tracked(starts, "trees") if len(starts) > 1 else starts:
        some = slice(start, start + _TOGETHER)
        lives, funds = (months, curves[some]), (weights[some], spots[some])
        solve(contracts, forms[some], lives, how, funds, TODAY, figures[some])
    require(np.isfinite(figures).all(), f"a fund ranges too widely for a tree: {OUT_OF_RANGE}")
    return figures


def _only_indices_differ(one: Quote, other: Quote) -> bool:
    return one.time == other.time and one.curve is other.curve and one.factors is other.factors
