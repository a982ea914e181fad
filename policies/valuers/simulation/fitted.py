"""Simulated reserves on the many paths of a run in a model.

Only a few of the paths are simulated from, and only now and then. A smooth function of a policy's
state is fitted to each figure that they give, and is read on all paths until the next fit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers
from markets.core.quote import INDEX, MORTALITY, RATES, Quote
from markets.core.term_structure import TermStructure, TermStructures
from policies.life.crediting import CAP, GATHERED, GROWTH, PRINCIPAL
from policies.life.lives import Lives
from policies.policy_columns import UNITS
from policies.valuers.afresh import VALUE, VEGA, Standing
from policies.valuers.compiled import Group
from policies.valuers.simulation.regression import Basis
from policies.valuers.simulation.reserves import Simulated
from policies.valuers.simulation.shocks import Sample
from policies.valuers.simulation.steps import MIDDLE_BASE

_LONGEST = 1 / 8
"""The most years for which one fit holds."""
_FEWEST_STARTS = 48
_ENOUGH_PATHS = 64
"""Fewer paths do not show how a reserve depends on the market's factors."""
_VOLATILITY = 0.2
"""The starts are spread out by about as much as the index will move before the next fit."""


class _Starts(NamedTuple):
    """The states that are simulated from, in the place of a quote's paths."""

    quote: Quote
    market: TermStructure
    standing: Standing


class _State(NamedTuple):
    """One policy's `size` in money, and `features` that do not depend on it; by path."""

    size: Array
    features: Array


@dataclass
class _Fit:
    """It holds from `start` until before `end`. The figures were `found` in the `middle` of that.

    coefficients: on the `basis`, by "figures", "theta" or the name of a rho.
    """

    start: float
    middle: float
    end: float
    step: int
    starts: _Starts
    sizes: Array
    basis: Basis
    found: Array
    coefficients: dict[str, Array] = field(default_factory=dict)


class Fitted(Simulated):
    """`tick` is the years between two ticks of the run."""

    def __init__(
        self, group: Group, structures: TermStructures, sample: Sample, fineness: float, tick: float
    ) -> None:
        super().__init__(group, structures, sample, fineness)
        self._each_start = Simulated(group, structures, sample.a_block_a_path(), fineness)
        self._tick = tick
        self._fits: list[list[_Fit]] = [[] for _ in group.policies.forms]
        forms: Any = group.columns.forms
        self._scales = [forms[form].is_proportional for form in group.columns.form.tolist()]

    def figures(self, quote: Quote, lives: Lives) -> Array:
        latest = self._latest
        if not (latest and latest[0] is quote and latest[1] is lives):
            self._latest = latest = quote, lives, self._read("figures", quote, lives)
        return latest[2]

    def value(self, quote: Quote, lives: Lives) -> Array:
        return self.total(self._read("figures", quote, lives)[VALUE], quote, lives)

    def rho(self, greek: str, quote: Quote, lives: Lives) -> Array:
        rho: Array = self._read(greek, quote, lives)[0]
        return rho

    def vega(self, index: str, quote: Quote, lives: Lives) -> Array | None:
        return self.figures(quote, lives)[VEGA] if self.has_vega and index == INDEX else None

    def _read(self, wanted: str, quote: Quote, lives: Lives) -> Array:
        """The figures, or a rho in a row of its own."""
        standing = self.standing(quote, lives)
        found = np.zeros((self.rows if wanted == "figures" else 1, *standing.lives.shape))
        if not quote.tick and self._all_alike(quote, standing):
            self._fits = [[] for _ in self._fits]  # A new batch owes nothing to the last.
            first = self._starts(quote, standing, np.zeros(1, np.int64), slice(None))
            figures = self.solve_in_full(*first)
            return found + (figures if wanted == "figures" else _rho(self, wanted, first, figures))
        terms = self.group.columns.terms
        for policy in np.flatnonzero(terms > quote.time + INSTANT).tolist():
            fit = self._fit(policy, quote, standing)
            if wanted not in fit.coefficients:
                rho = _rho(self._each_start, wanted, fit.starts, fit.found)
                fit.coefficients[wanted] = fit.basis.fitted(rho[None, policy] / fit.sizes)
            coefficients = fit.coefficients[wanted]
            if wanted == "figures":
                coefficients = coefficients.copy()
                coefficients[VALUE] += (quote.time - fit.middle) * fit.coefficients["theta"]
            state = self._state(policy, fit.step, quote, standing)
            found[:, policy] = fit.basis.read(coefficients, state.features) * state.size
        return found

    def _all_alike(self, quote: Quote, standing: Standing) -> bool:
        by_path = standing.funds, standing.segments, *quote.factors.values()
        return all((each == each[..., :1]).all() for each in by_path)

    def _fit(self, policy: int, quote: Quote, standing: Standing) -> _Fit:
        """The last two are kept, since explaining the profit asks for the last tick again."""
        now = quote.time
        for fit in self._fits[policy]:
            if fit.start - INSTANT < now < fit.end - INSTANT:
                return fit
        first, last = self._steps.firsts[policy : policy + 2]
        step = first + int(np.searchsorted(self._steps.ends[first:last], now + INSTANT))
        end = min(now + self._lasts(policy, quote), float(self._steps.ends[step]))
        middle = now + max(math.ceil((end - now) / self._tick - 1e-6) - 1, 0) * self._tick / 2

        # Neighbours take neighbouring blocks of shocks, whose errors offset each other.
        order = np.argsort(self._state(policy, step, quote, standing).features[0], kind="stable")
        count = max(int(self._sample.counts[policy]) // 2, _FEWEST_STARTS)
        paths = order[np.linspace(0, order.size - 1, count).round().astype(np.int64)]
        starts = self._starts(quote, standing, paths, policy)
        _spread_out(starts.standing, _VOLATILITY * math.sqrt(end - now))
        state = self._state(policy, step, starts.quote, starts.standing)
        later = starts._replace(market=starts.market._replace(now=middle))
        found = self._each_start.solve_in_full(*later)
        theta = np.zeros(found.shape[2:])
        if middle > now:
            theta = (found[VALUE] - self._each_start.values(*starts))[policy] / (middle - now)

        fit = _Fit(now, middle, end, step, later, state.size, Basis(state.features), found)
        fit.coefficients["figures"] = fit.basis.fitted(found[:, policy] / state.size)
        fit.coefficients["theta"] = fit.basis.fitted(theta / state.size)
        self._fits[policy] = [fit, *self._fits[policy][:1]]
        return fit

    def _lasts(self, policy: int, quote: Quote) -> float:
        """Fits come faster as a kink draws near, and while the paths still fan out."""
        if self._factors(quote) and quote.spot.size < _ENOUGH_PATHS:
            return self._tick
        kink = float(self.group.columns.terms[policy])
        if segments := self.group.segments:
            dates = segments.table.dates[policy]
            kink = np.min(dates, where=dates > quote.time + INSTANT, initial=kink)
        return max(min(_LONGEST, quote.time, (kink - quote.time) / 2), self._tick)

    def _starts(
        self, quote: Quote, standing: Standing, paths: Integers, policies: int | slice
    ) -> _Starts:
        """Some paths as they stand, with a life in each state of some policies."""
        some: Callable[[Array], Array] = partial(_on_paths, paths)
        lives = np.zeros((*standing.lives.shape[:2], paths.size))
        lives[policies] = 1.0
        standing = Standing(
            funds=some(standing.funds),
            levels=some(standing.levels),
            lives=lives,
            weights=standing.weights,
            amounts=some(standing.amounts),
            segments=some(standing.segments),
        )
        market = self.market(quote)
        market = market._replace(
            totals=market.totals.take(paths, 0, mode="clip")
            if len(market.totals) > 1
            else market.totals,
            variance=market.variance._replace(
                levels=some(market.variance.levels), rises=some(market.variance.rises)
            ),
        )
        factors = {name: some(each) for name, each in self._factors(quote).items()}
        return _Starts(quote.changed(spot=some(quote.spot), factors=factors), market, standing)

    def _factors(self, quote: Quote) -> dict[str, Array]:
        """Those that the model's values depend on."""
        model = self.structures.dynamics
        used = {RATES: model.has_random_rates, MORTALITY: bool(self._factor)}
        factors = {name: quote.factors[name] for name, matters in used.items() if matters}
        if self.has_vega:
            known = quote.factors.get("volatility")
            factors["volatility"] = (
                np.asarray(model.volatility_at(quote)) if known is None else known
            )
        return factors

    def _state(self, policy: int, step: int, quote: Quote, standing: Standing) -> _State:
        policies = self.group.policies
        units = (
            policies.book.contracts["units"][policies.forms[policy]] * policies.own[policy, UNITS]
        )
        account = units * standing.funds[min(policy, len(standing.funds) - 1)]
        others = list(self._factors(quote).values())
        if standing.segments.size:
            segments = standing.segments[policy].swapaxes(0, 1)
            principal = segments[PRINCIPAL].sum(axis=0)
            account = account * principal
            others += (*segments[CAP].clip(max=1.0), *segments[GATHERED])
            others += (*(segments[PRINCIPAL, 1:] / principal),)
        level = standing.levels[min(policy, len(standing.levels) - 1)]
        base = self._steps.bases[step, MIDDLE_BASE] * level
        amounts = np.array([account, base, *standing.amounts[policy]])
        size = np.abs(amounts).sum(axis=0) + 1e-9 * units
        if not self._scales[policy]:
            size += 0.1 * units * self.structures.dynamics.spot
        first = np.log(standing.segments[policy, :, GROWTH]) if standing.segments.size else ()
        return _State(size, np.array([*first, *(amounts / size), *others]))


def _on_paths(paths: Integers, each: Array) -> Array:
    return each.take(paths, -1) if each.shape[-1] else each


def _spread_out(standing: Standing, deviation: float) -> None:
    moved = standing.segments[:, :, GROWTH] if standing.segments.size else standing.funds
    moved *= np.exp(deviation * np.random.default_rng(0).standard_normal(moved.shape[-2:]))


def _rho(valuer: Simulated, greek: str, starts: _Starts, found: Array) -> Array:
    loadings = valuer.structures.loadings(greek, starts.quote, starts.market.terms)
    return valuer.rate_slope(loadings, *starts, found)
