"""Simulated reserves on the many paths of a run in a model.

Only a few of the paths are simulated from, and only now and then. A smooth function of a policy's
state is fitted to each figure that they give, and is read on all paths until the next fit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers
from markets.core.quote import INDEX, MORTALITY, RATES, VARIANCE, Quote
from markets.core.term_structure import BETA, TermStructure, TermStructures
from policies.life.crediting import GROWTH
from policies.life.lives import Lives
from policies.valuers.afresh import BY_INDEX, DELTA, RATIO, VALUE, VEGA, Standing
from policies.valuers.compiled import Group
from policies.valuers.simulation.features import Features, State
from policies.valuers.simulation.regression import Basis
from policies.valuers.simulation.reserves import Simulated
from policies.valuers.simulation.shocks import Sample
from policies.valuers.simulation.steps import MIDDLE_BASE

_LONGEST = 1 / 4
"""The most years for which one fit holds."""
_FEWEST_STARTS = 48
_VOLATILITY = 0.2
"""The starts are spread out by about as much as the index will move before the next fit."""


class _Starts(NamedTuple):
    """The states that are simulated from, in the place of a quote's paths."""

    quote: Quote
    market: TermStructure
    standing: Standing


@dataclass
class _Fit:
    """One policy's. It holds from `start` until before `end`, and was made for the middle of that.

    found: the figures of all the pool's policies at the `starts`, whose state is `state`.
    coefficients: on the `basis`, by "figures", "theta" or the name of a rho.
    """

    start: float
    end: float
    starts: _Starts
    found: Array
    features: Features
    state: State
    basis: Basis
    coefficients: dict[str, Array] = field(default_factory=dict)

    def learn(self, name: str, figures: Array) -> None:
        """From figures in money, whose last axis is that of the starts."""
        self.coefficients[name] = self.basis.fitted(self.state.features, figures / self.state.size)

    def learn_figures(self, figures: Array) -> None:
        """Of the ratio only what the deltas leave is fitted, so that it agrees with them."""
        state = self.state
        figures = figures.copy()
        figures[RATIO] -= self._through(figures)
        self.learn("figures", figures)
        for row, exposure in enumerate(state.exposures, BY_INDEX):
            deltas = figures[row] / state.size
            self.coefficients["figures"][row] = self.basis.fitted(state.features, deltas, exposure)

    def missed(self, values: Array, state: State) -> Array:
        """What the fit for the middle misses of some values, over the size."""
        return values / state.size - self.basis.read(
            state.features, self.coefficients["figures"][VALUE]
        )

    def _through(self, figures: Array) -> Array:
        """The part of the ratio that follows from the deltas."""
        if not self.state.exposures.size:
            own: Array = figures[DELTA]
            return own
        return np.tensordot(self.starts.market.totals[0, :, BETA, 0], figures[BY_INDEX:], 1)

    def read(self, name: str, time: float, state: State) -> Array:
        coefficients = self.coefficients[name]
        if name != "figures":
            return self.basis.read(state.features, coefficients) * state.size
        coefficients = coefficients.copy()
        coefficients[VALUE] += (time - self.starts.market.now) * self.coefficients["theta"]
        figures = self.basis.read(state.features, coefficients) * state.size
        if state.exposures.size:
            figures[BY_INDEX:] *= state.exposures[:, None]
            figures[DELTA] = figures[BY_INDEX:].sum(axis=0)
        figures[RATIO] += self._through(figures)
        return figures


class Fitted(Simulated):
    """`tick` is the years between two ticks of the run."""

    def __init__(
        self, group: Group, structures: TermStructures, sample: Sample, fineness: float, tick: float
    ) -> None:
        super().__init__(group, structures, sample, fineness)
        self._each_start = Simulated(group, structures, sample.a_block_a_path(), fineness)
        self._tick = tick
        self._fits: list[list[_Fit]] = [[] for _ in group.policies.forms]
        self._reached = 0.0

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
            self._reached = 0.0
            first = self._starts(quote, standing, np.zeros(1, np.int64), slice(None))
            figures = self.solve_in_full(*first)
            return found + (figures if wanted == "figures" else _rho(self, wanted, first, figures))
        factors = self._factors(quote)
        # A tick's first question is the ledger's. No other may change what hedgers will read.
        is_first = quote.time > self._reached + INSTANT
        self._reached = max(self._reached, quote.time)
        for policy in np.flatnonzero(self.group.columns.terms > quote.time + INSTANT).tolist():
            if known := self._known(policy, quote.time, standing, factors):
                fit, state = known
            else:
                fit = self._fit(policy, quote, standing)
                state = fit.features.at(quote.time, standing, factors)
                if is_first:
                    self._fits[policy] = [fit, *self._fits[policy][:1]]
            if wanted not in fit.coefficients:
                rho = _rho(self._each_start, wanted, fit.starts, fit.found)
                fit.learn(wanted, rho[None, policy])
            found[:, policy] = fit.read(wanted, quote.time, state)
        return found

    def _all_alike(self, quote: Quote, standing: Standing) -> bool:
        by_path = standing.funds, standing.segments, *quote.factors.values()
        return all((each == each[..., :1]).all() for each in by_path)

    def _known(
        self, policy: int, now: float, standing: Standing, factors: dict[str, Array]
    ) -> tuple[_Fit, State] | None:
        """A fit that holds at a time, unless the paths have left its range, as in a crash. The last
        two are kept, since explaining the profit asks for the last tick again."""
        for fit in self._fits[policy]:
            if fit.start - INSTANT < now < fit.end - INSTANT:
                state = fit.features.at(now, standing, factors)
                if fit.basis.covers(state.features):
                    return fit, state
        return None

    def _fit(self, policy: int, quote: Quote, standing: Standing) -> _Fit:
        now = quote.time
        first, last = self._steps.firsts[policy : policy + 2]
        step = first + int(np.searchsorted(self._steps.ends[first:last], now + INSTANT))
        end = min(now + self._lasts(policy, quote), float(self._steps.ends[step]))
        middle = now + max(math.ceil((end - now) / self._tick - 1e-6) - 1, 0) * self._tick / 2

        base = float(self._steps.bases[step, MIDDLE_BASE])
        spot = self.structures.dynamics.spot
        features = Features(self.group, policy, base, self.market(quote), spot)

        # Neighbours take neighbouring blocks of shocks, whose errors offset each other.
        ratios = features.at(now, standing, self._factors(quote)).features
        order = np.argsort(ratios[np.argmax(np.ptp(ratios, axis=1) > INSTANT)], kind="stable")
        count = max(int(self._sample.counts[policy]) * 3 // 8, _FEWEST_STARTS)
        paths = order[np.linspace(0, order.size - 1, count).round().astype(np.int64)]
        starts = self._starts(quote, standing, paths, policy)
        _spread_out(starts.standing, _VOLATILITY * math.sqrt(end - now))
        later = starts._replace(market=starts.market._replace(now=middle))
        state = features.at(middle, starts.standing, starts.quote.factors)
        found = self._each_start.solve_in_full(*later)

        fit = _Fit(now, end, later, found, features, state, Basis(state.features))
        fit.learn_figures(found[:, policy])
        change = np.zeros(found.shape[2:])
        if middle > now:
            earlier = features.at(now, starts.standing, starts.quote.factors)
            values = self._each_start.values(*starts)[policy]
            change = fit.missed(found[VALUE, policy], state) - fit.missed(values, earlier)
            change *= state.size / (middle - now)
        fit.learn("theta", change)
        return fit

    def _lasts(self, policy: int, quote: Quote) -> float:
        """Fits come faster as a kink draws near, and while the paths still fan out."""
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
        if model.heston:
            factors[VARIANCE] = np.square(model.volatility_at(quote)) + np.zeros(quote.spot.size)
        return factors


def _on_paths(paths: Integers, each: Array) -> Array:
    return each.take(paths, -1) if each.shape[-1] else each


def _spread_out(standing: Standing, deviation: float) -> None:
    moved = standing.segments[:, :, GROWTH] if standing.segments.size else standing.funds
    moved *= np.exp(deviation * np.random.default_rng(0).standard_normal(moved.shape[-2:]))


def _rho(valuer: Simulated, greek: str, starts: _Starts, found: Array) -> Array:
    loadings = valuer.structures.loadings(greek, starts.quote, starts.market.terms)
    return valuer.rate_slope(loadings, *starts, found)
