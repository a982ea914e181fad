"""A pool's reserves on each day's whole yield curve and term structure of volatility."""

from collections.abc import Sequence

import numpy as np

from markets.core.clock import INSTANT
from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from policies.liability import Decomposition, Reserves
from policies.life.lives import Lives
from policies.valuation.daily.solve import solve
from policies.valuation.daily.steps import StepTables
from policies.valuation.thiele import carry

_TERMS = np.array(
    [0, 1 / 12, 1 / 6, 1 / 4, 1 / 3, 1 / 2, *range(1, 11), 12, 15, *range(20, 65, 5), 80, 100, 150]
)
"""The terms at which the day's curve is read. Forward rates are taken as flat between them."""


class DailyReserves(Reserves[Lives]):
    """`tables` has those of each point of the pool."""

    def __init__(self, tables: Sequence[StepTables], dynamics: Dynamics) -> None:
        self._tables, self._dynamics = tables, dynamics

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        (value, delta, _), beta = self._solved(quote, lives)
        now, before = (each[:, : value.shape[1]] for each in (lives.counts, lives.before))
        units = (now * delta).sum(axis=(0, 1))
        total.reserve += (now * value).sum(axis=(0, 1)) * quote.discount
        total.delta += units
        total.ratio += units * beta
        if quote.tick and lives.hazards is not None:
            moved = (now - before) * value - before * _expected_cost(value, lives, lives.hazards)
            unplanned = 0.0 if lives.unplanned is None else lives.unplanned
            total.surprise += (moved.sum(axis=(0, 1)) + unplanned) * quote.discount

    def greeks(self, quote: Quote, lives: Lives, wanted: str) -> dict[str, Array]:
        if wanted != "gamma":
            return {}
        gamma = self._solved(quote, lives)[0][2]
        return {"gamma": (lives.counts[:, : gamma.shape[1]] * gamma).sum(axis=(0, 1))}

    def _solved(self, quote: Quote, lives: Lives) -> tuple[Array, Level]:
        """One life's value, delta and gamma, shape (3, points, states, paths); and the beta."""
        cohorts, now, paths = lives.cohorts, quote.time, quote.spot.size
        longest = float(cohorts.maturity.max()) - now + cohorts.annuities.shape[1]
        terms = _TERMS[: max(int(np.searchsorted(_TERMS, longest)), 1) + 1]
        interest, variance = np.zeros((2, paths, terms.size))
        for place, term in enumerate(terms[1:].tolist(), 1):
            model = self._dynamics.lognormal(quote, term)
            interest[:, place], variance[:, place] = term * model.rate, term * model.volatility**2
        coefficients = terms, interest, variance, model.dividend_yield

        found = np.zeros((len(cohorts), 3, cohorts.valued, paths))
        for point in np.flatnonzero(cohorts.maturity > now + INSTANT).tolist():
            tables, row = self._tables[point], min(point, len(lives.level) - 1)
            level, scale = lives.level[row], lives.units[row] / lives.level[row]
            state = quote.spot * scale, level, _price_ratio(tables, now, terms, interest)
            occupied = (lives.counts[point] + lives.before[point])[: cohorts.valued].any(axis=0)
            steps, axes = (tables.far, tables.near(now)), (tables.spots, tables.levels)
            where = np.flatnonzero(occupied)
            solve(steps, tables.refine, axes, now, coefficients, state, where, found[point])
            found[point, 1] *= scale
            found[point, 2] *= scale * scale
        return found.swapaxes(0, 1), model.beta


def _price_ratio(tables: StepTables, now: float, terms: Array, interest: Array) -> Array:
    """The forward price of the annuity that a policy may buy, over the sum of its payments."""
    far, sums = tables.far, tables.cohorts.annuities[0]
    if far.annuity_step < 0:
        return np.ones(len(interest))
    dates = max(far.times[far.annuity_step + 1] - now, 0.0) + np.arange(sums.size)
    until = interest @ np.array([np.interp(dates, terms, unit) for unit in np.eye(terms.size)])
    ratio: Array = np.exp(until[:, :1] - until) @ sums / sums.sum()
    return ratio


def _expected_cost(value: Array, lives: Lives, hazards: Array) -> Array:
    """What the moves of the tick just settled were expected to cost, for one life in each state."""
    none = np.empty((0, 0, 0))
    owed = value + lives.owed["date"] if "date" in lives.owed else value
    running = lives.owed.get("while", none) * float(lives.schedule.times[1])
    gathered = np.ascontiguousarray(np.broadcast_to(hazards, (*hazards.shape[:2], value.shape[2])))
    cost = carry(lives.cohorts, owed, gathered, lives.owed.get("transition", none), running) - owed
    return cost - running if running.size else cost
