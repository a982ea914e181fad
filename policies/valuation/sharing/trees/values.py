"""Each policy's figures today, from its own tree."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.funds import underlying
from markets.core.kernels import Array, Mask, at
from markets.core.progress import tracked
from markets.core.quote import RATES, Quote
from markets.models.hull_white import HullWhite
from policies.liability import Decomposition
from policies.life.contract import Contract
from policies.policy_columns import PolicyColumns
from policies.valuation.sharing.funds import Blend, blends
from policies.valuation.sharing.legs import is_plain
from policies.valuation.sharing.mixtures import Hazards
from policies.valuation.sharing.trees.calendar import (
    FITTING,
    INTEREST,
    LINKED,
    VARIANCE,
    WHOLE_VARIANCE,
)
from policies.valuation.sharing.trees.packing import TERM, has_tree, packed
from policies.valuation.sharing.trees.solve import FIGURES, solve

_NEAR = 0.006
"""Within this log move of the fund, as for a gamma, a tree need not be solved again."""
_TOGETHER = 10_000
"""The policies that are solved between two reports of progress."""


class _Market(NamedTuple):
    """What `solve` needs of the few funds of a blend, and each one's beta."""

    totals: Array
    dividend_yields: Array
    rates: tuple[float, float]
    betas: Array

    def resembles(self, other: "_Market") -> bool:
        return (
            (self.totals.shape, self.rates) == (other.totals.shape, other.rates)
            and np.array_equal(self.dividend_yields, other.dividend_yields)
            and np.allclose(self.totals, other.totals, rtol=1e-11, atol=1e-14)
        )


@dataclass(frozen=True)
class Solved:
    """The figures that `solve` gave for the members of a blend, and on which market."""

    quote: Quote
    market: _Market
    spots: Array
    figures: Array

    def serves(self, market: _Market, spots: Array) -> bool:
        return np.abs(np.log(spots / self.spots)).max() < _NEAR and market.resembles(self.market)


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
        self._first: dict[int, Solved] = {}
        self.covered: Mask = np.isin(np.arange(len(columns)), self._policies)

    def add(
        self, dynamics: Dynamics, quote: Quote, total: Decomposition, kept: dict[int, Solved]
    ) -> None:
        """Add the figures of one life of each policy, which stands in the place of a path.

        `quote` is today's or a moment later. `kept` holds this model's last solves. The first
        model's stay here, since a bump leaves most funds as they were.
        """
        level = float(quote.factors[RATES][0]) if dynamics.has_random_rates else 0.0
        for place, blend in enumerate(self._blends):
            spots, last = blend.spots(quote), kept.get(place)
            if last and _only_indices_differ(last.quote, quote):
                market = last.market
            else:
                market = _market(dynamics, quote, blend, float(self._ends[blend.members].max()))
            earlier = (last, self._first.get(place))
            known = next((each for each in earlier if each and each.serves(market, spots)), None)
            known = known or Solved(quote, market, spots, self._solved(blend, market, spots))
            kept[place] = replace(known, quote=quote, market=market)
            self._first.setdefault(place, known)

            value, slope, bend, twist, theta, once, twice, both = known.figures.T
            move, now = np.log(spots / known.spots), dynamics.of_fund(()).lognormal(quote, 1.0)
            value = value + move * (slope + move * (bend + move * twist / 3) / 2)
            value += theta * quote.time + level * (once + level * twice / 2 + move * both)
            held = slope + move * (bend + move * twist / 2) + level * both
            linked = now.rate_beta and now.rate_beta / now.rate_loading
            ratio = held * (blend.weights @ market.betas)
            ratio += linked * (once + level * twice + move * both)
            blend.add(total, self._policies[blend.members], (value, held, ratio), quote)

    def _solved(self, blend: Blend, market: _Market, spots: Array) -> Array:
        figures, hazards = np.empty((spots.size, FIGURES)), self._hazards
        starts = range(0, spots.size, _TOGETHER)
        for start in tracked(starts, "trees") if len(starts) > 1 else starts:
            members = blend.members[some := slice(start, start + _TOGETHER)]
            lives = hazards.months, hazards.curve[self._policies[members]]
            funds, how = (blend.weights[some], spots[some]), (*market[:3], self._fineness)
            solve(self._book, self._forms[members], lives, how, funds, figures[some])
        require(np.isfinite(figures).all(), f"a fund ranges too widely for a tree: {OUT_OF_RANGE}")
        return figures


def _only_indices_differ(one: Quote, other: Quote) -> bool:
    return one.time == other.time and one.curve is other.curve and one.factors is other.factors


def _market(dynamics: Dynamics, quote: Quote, blend: Blend, end: float) -> _Market:
    funds = [(dynamics.of_fund(mix), underlying(quote, mix)) for mix in blend.funds]
    first = [model.lognormal(fund, 1 / 24) for model, fund in funds]
    times = np.append(1 / 24, np.arange(1, math.ceil(12 * end) + 1) / 12)
    times = times[:1] if all(each.flat for each in first) else times
    model = funds[0][0]
    rates = (
        (model.factor.reversion, model.factor.volatility)
        if isinstance(model, HullWhite)
        else (0, 0)
    )
    return _Market(
        np.array([_totals(*each, times - quote.time) for each in funds]),
        np.array([each.dividend_yield for each in first], float),
        (float(rates[0]), float(rates[1])),
        np.array([np.sum(each.beta) for each in first]),
    )


def _totals(model: Dynamics, fund: Quote, terms: Array) -> Array:
    """Those of `Curves`."""
    known = model.inner if isinstance(model, HullWhite) else model
    totals = np.zeros((6, terms.size + 1))
    for place, term in enumerate(terms.tolist(), 1):
        own = known.lognormal(fund, term)
        totals[:3, place] = fund.time + term, at(own.rate, 0), at(own.volatility, 0) ** 2
    # The moment that has passed counts at the first period's rates.
    totals[1:, 1:] = totals[1:, 1:] * terms + totals[1:, 1:2] * fund.time
    totals[WHOLE_VARIANCE] = totals[VARIANCE]
    if not (isinstance(model, HullWhite) and (diffusion := known.diffusion)):
        return totals
    factor = model.factor
    for column in totals.T[1:]:
        time = float(column[0])
        column[LINKED] = factor.correlation * time * diffusion.linked.mean(0.0, time)
        column[FITTING], mean = factor.fitting(time), factor.bond_volatility(time)[0]
        column[WHOLE_VARIANCE] += 2 * (column[FITTING] + mean * column[LINKED])
    totals[INTEREST] += totals[FITTING]
    return totals
