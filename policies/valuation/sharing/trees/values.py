"""Each policy's figures today, from its own tree."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation, underlying
from markets.core.kernels import Array, Integers, Mask
from markets.core.progress import tracked
from markets.core.quote import RATES, Quote
from markets.models.hull_white import HullWhite
from policies.liability import Decomposition
from policies.life.contract import Contract
from policies.policy_columns import PolicyColumns
from policies.valuation.sharing.legs import is_plain
from policies.valuation.sharing.mixtures import Hazards
from policies.valuation.sharing.strips import add_policies, terms_for
from policies.valuation.sharing.trees.calendar import (
    FITTING,
    INTEREST,
    LINKED,
    VARIANCE,
    WHOLE_VARIANCE,
    Curves,
)
from policies.valuation.sharing.trees.packing import TERM, has_tree, packed
from policies.valuation.sharing.trees.solve import FIGURES, solve

_NEAR = 0.006
"""Within this log move of the fund, as for a gamma, a tree need not be solved again."""
_TOGETHER = 10_000
"""The policies that are solved between two reports of progress."""


@dataclass(frozen=True)
class Solved:
    """The figures that `solve` gave for the policies of one fund, and on which market."""

    curves: Curves
    spot: float
    figures: Array

    def holds(self, curves: Curves, spot: float) -> bool:
        own, other = self.curves[0], curves[0]
        return (
            abs(math.log(spot / self.spot)) < _NEAR
            and (self.curves[1], own.shape) == (curves[1], other.shape)
            and np.allclose(own, other, rtol=1e-11, atol=1e-14)
        )


class Trees:
    """covered: the policies that it values."""

    def __init__(self, columns: PolicyColumns, fineness: float) -> None:
        forms = [
            (index, form)
            for index, form in enumerate(columns.forms)
            if isinstance(form, Contract) and not is_plain(form) and has_tree(form)
        ]
        places = [index for index, _ in forms]
        self._book, self._fineness = (
            packed([form for _, form in forms]),
            float(min(max(fineness, 1.0), 4.0)),
        )
        self._hazards = Hazards(columns, places)
        policies, form_of = columns.rows_of(np.array(places, np.int64))
        mixes: dict[Allocation, int] = {}
        funds = np.array([mixes.setdefault(form.allocation, len(mixes)) for _, form in forms], int)
        order = np.argsort(funds[form_of], kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(funds[form_of[order]])) + 1)
        self._funds: dict[Allocation, tuple[Integers, Integers]] = {
            mix: (policies[own], form_of[own]) for mix, own in zip(mixes, groups, strict=False)
        }
        self._ends = self._book.contracts[:, TERM] + np.diff(self._book.firsts[:, 2])
        self._first: dict[Allocation, Solved] = {}
        self.covered: Mask = np.isin(np.arange(len(columns)), policies)

    def add(
        self, dynamics: Dynamics, quote: Quote, total: Decomposition, kept: dict[Allocation, Solved]
    ) -> None:
        """Add the figures of one life of each policy, which stands in the place of a path.

        `quote` is today's or a moment later. `kept` holds this model's last solves. The first
        model's stay here, since a bump leaves most funds as they were.
        """
        level = float(quote.factors[RATES][0]) if dynamics.has_random_rates else 0.0
        for mix, (policies, forms) in self._funds.items():
            fund, model = underlying(quote, mix), dynamics.of_fund(mix)
            curves, spot = _curves(model, fund, self._ends[forms]), float(fund.spot[0])
            earlier = filter(None, (kept.get(mix), self._first.get(mix)))
            known = next((each for each in earlier if each.holds(curves, spot)), None)
            kept[mix] = known = known or self._solved(policies, forms, curves, spot)
            self._first.setdefault(mix, known)

            value, slope, bend, twist, theta, once, twice, both = known.figures.T
            move, now = math.log(spot / known.spot), model.lognormal(fund, 1 / 24)
            value = (
                value + move * (slope + move * (bend + move * twist / 3) / 2) + theta * fund.time
            )
            value += level * (once + level * twice / 2 + move * both)
            held = slope + move * (bend + move * twist / 2) + level * both
            linked = now.rate_beta and now.rate_beta / now.rate_loading
            ratio = held * now.beta + linked * (once + level * twice + move * both)
            add_policies(total, policies, (value, held, ratio), quote, mix)

    def _solved(self, policies: Integers, forms: Integers, curves: Curves, spot: float) -> Solved:
        figures, hazards = np.empty((policies.size, FIGURES)), self._hazards
        starts = range(0, policies.size, _TOGETHER)
        for start in tracked(starts, "trees") if len(starts) > 1 else starts:
            some = slice(start, start + _TOGETHER)
            lives = hazards.months, hazards.curve[policies[some]]
            solve(self._book, forms[some], lives, (curves, spot, self._fineness), figures[some])
        return Solved(curves, spot, figures)


def _curves(model: Dynamics, fund: Quote, ends: Array) -> Curves:
    """For policies that need them until some times."""
    known = model.inner if isinstance(model, HullWhite) else model
    flat = model.lognormal(fund, float(ends.max())).flat
    terms = 1 - np.full(1, fund.time) if flat else terms_for(ends, fund.time, dense=True)
    totals = np.zeros((6, terms.size + 1))
    for place, term in enumerate(terms.tolist(), 1):
        own = known.lognormal(fund, term)
        totals[:3, place] = fund.time + term, np.sum(own.rate), np.sum(own.volatility) ** 2
    # The moment that has passed counts at the first period's rates.
    totals[1:, 1:] = totals[1:, 1:] * terms + totals[1:, 1:2] * fund.time
    totals[WHOLE_VARIANCE], dividend_yield = totals[VARIANCE], float(own.dividend_yield)
    if not (isinstance(model, HullWhite) and (diffusion := known.diffusion)):
        return totals, (dividend_yield, 0.0, 0.0)
    factor = model.factor
    for column in totals.T[1:]:
        time = float(column[0])
        column[LINKED] = factor.correlation * time * diffusion.linked.mean(0.0, time)
        column[FITTING], mean = factor.fitting(time), factor.bond_volatility(time)[0]
        column[WHOLE_VARIANCE] += 2 * (column[FITTING] + mean * column[LINKED])
    totals[INTEREST] += totals[FITTING]
    return totals, (dividend_yield, float(factor.reversion), float(factor.volatility))
