"""Each policy's figures today, from its own tree."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation, underlying
from markets.core.kernels import Array, Integers, Mask
from markets.core.progress import tracked
from markets.core.quote import Quote
from policies.liability import Decomposition
from policies.life.contract import Contract
from policies.policy_columns import PolicyColumns
from policies.valuation.sharing.legs import is_plain
from policies.valuation.sharing.mixtures import Hazards
from policies.valuation.sharing.strips import add_policies, terms_for
from policies.valuation.sharing.trees.packing import TERM, has_tree, packed
from policies.valuation.sharing.trees.solve import solve

_NEAR = 0.006
"""Within this log move of the fund, as for a gamma, a tree need not be solved again."""
_TOGETHER = 10_000
"""The policies that are solved between two reports of progress."""


@dataclass(frozen=True)
class Solved:
    """The figures that `solve` gave for the policies of one fund, and on which market."""

    curves: Array
    spot: float
    figures: Array


class Trees:
    """covered: the policies that it values."""

    def __init__(self, columns: PolicyColumns, fineness: float) -> None:
        forms = [
            (index, form)
            for index, form in enumerate(columns.forms)
            if isinstance(form, Contract) and not is_plain(form) and has_tree(form)
        ]
        places = [index for index, _ in forms]
        self._book, self._fineness = packed([form for _, form in forms]), min(fineness, 4.0)
        self._hazards = Hazards(columns, places)
        policies, form_of = columns.rows_of(np.array(places, np.int64))
        mixes: dict[Allocation, int] = {}
        funds = np.array([mixes.setdefault(form.allocation, len(mixes)) for _, form in forms], int)
        order = np.argsort(funds[form_of], kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(funds[form_of[order]])) + 1)
        self._funds: dict[Allocation, tuple[Integers, Integers]] = {
            mix: (policies[own], form_of[own]) for mix, own in zip(mixes, groups, strict=False)
        }
        self.covered: Mask = np.isin(np.arange(len(columns)), policies)

    def add(
        self, dynamics: Dynamics, quote: Quote, total: Decomposition, kept: dict[Allocation, Solved]
    ) -> None:
        """Add the figures of one life of each policy, which stands in the place of a path.

        `quote` is today's or a moment later. `kept` holds this model's last solves.
        """
        for mix, (policies, forms) in self._funds.items():
            fund, model = underlying(quote, mix), dynamics.of_fund(mix)
            curves, spot = self._curves(model, fund, forms), float(fund.spot[0])
            known, now = kept.get(mix), model.lognormal(fund, 1 / 24)
            if not (
                known
                and abs(math.log(spot / known.spot)) < _NEAR
                and np.allclose(curves, known.curves, rtol=1e-11, atol=1e-14)
            ):
                figures = self._solved(policies, forms, (*curves, now.dividend_yield), spot)
                known = kept[mix] = Solved(curves, spot, figures)
            (value, slope, bend, twist, theta), move = known.figures.T, math.log(spot / known.spot)
            worth = (
                value + move * (slope + move * (bend + move * twist / 3) / 2) + theta * fund.time
            )
            held = slope + move * (bend + move * twist / 2)
            add_policies(total, policies, (worth, held, held * now.beta), quote, mix)

    def _curves(self, model: Dynamics, fund: Quote, forms: Integers) -> Array:
        """Times from the start and, up to each, the interest and the variance."""
        book = self._book
        ends = book.contracts[forms, TERM] + np.diff(book.firsts[:, 2])[forms]
        flat = model.lognormal(fund, float(ends.max())).flat
        terms = 1 - np.full(1, fund.time) if flat else terms_for(ends, fund.time, dense=True)
        curves = np.zeros((3, terms.size + 1))
        for place, term in enumerate(terms.tolist(), 1):
            own = model.lognormal(fund, term)
            curves[:, place] = fund.time + term, np.sum(own.rate), np.sum(own.volatility) ** 2
        # The moment that has passed counts at the first period's rates.
        curves[1:, 1:] = curves[1:, 1:] * terms + curves[1:, 1:2] * fund.time
        return curves

    def _solved(
        self,
        policies: Integers,
        forms: Integers,
        curves: tuple[Array | float, ...],
        spot: float,
    ) -> Array:
        figures, hazards = np.empty((policies.size, 5)), self._hazards
        starts = range(0, policies.size, _TOGETHER)
        for start in tracked(starts, "trees") if len(starts) > 1 else starts:
            some = slice(start, start + _TOGETHER)
            lives = hazards.months, hazards.curve[policies[some]]
            market = curves, spot, float(self._fineness)
            solve(self._book, forms[some], lives, market, figures[some])  # type: ignore[arg-type]
        return figures
