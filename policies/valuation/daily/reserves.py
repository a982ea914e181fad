"""A pool's reserves on each day's whole yield curve and term structure of volatility."""

from collections.abc import Sequence

import numpy as np

from markets.core.clock import INSTANT
from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from policies.liability import Decomposition, Reserves
from policies.life.lives import Lives
from policies.valuation.daily.solver import FIGURES, Coefficients, DailySolver
from policies.valuation.thiele import carry


class DailyReserves(Reserves[Lives]):
    """`solvers` has that of each point of the pool, all of one kind."""

    def __init__(self, solvers: Sequence[DailySolver], dynamics: Dynamics) -> None:
        self._solvers, self._dynamics = solvers, dynamics
        self._figures = FIGURES[: solvers[0].figures]

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        (value, delta, *_), beta = self._solved(quote, lives)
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
        if wanted not in self._figures[2:]:
            return {}
        found = self._solved(quote, lives)[0][2:]
        totals = (lives.counts[:, : found.shape[2]] * found).sum(axis=(1, 2))
        return dict(zip(self._figures[2:], totals, strict=True))

    def _solved(self, quote: Quote, lives: Lives) -> tuple[Array, Level]:
        """One life's figures, shape (figures, points, states, paths); and the beta."""
        cohorts, solvers, paths = lives.cohorts, self._solvers, quote.spot.size
        found = np.zeros((len(cohorts), len(self._figures), cohorts.valued, paths))
        occupied = (lives.counts + lives.before)[:, : cohorts.valued].sum(axis=1) > 0
        running = (cohorts.maturity > quote.time + INSTANT) & occupied.any(axis=1)
        if not (points := np.flatnonzero(running).tolist()):
            return found.swapaxes(0, 1), 1.0
        needed = {term for point in points for term in solvers[point].terms(quote.time).tolist()}
        terms = [0.0, *sorted(needed)]
        interest, variance, rise = np.zeros((3, len(terms), paths))
        for place, term in enumerate(terms[1:], 1):
            model = self._dynamics.lognormal(quote, term)
            interest[place], variance[place] = term * model.rate, term * model.volatility**2
            rise[place] = term * model.volatility * model.pass_through
        curves = np.array(terms), interest, variance, rise
        market = Coefficients(*curves, model.dividend_yield, model.skew)
        for point in points:
            row = min(point, len(lives.level) - 1)
            multiples = lives.units[row], lives.level[row]
            solvers[point].solve(quote, market, multiples, occupied[point], found[point])
        return found.swapaxes(0, 1), model.beta


def _expected_cost(value: Array, lives: Lives, hazards: Array) -> Array:
    """What the moves of the tick just settled were expected to cost, for one life in each state."""
    none = np.empty((0, 0, 0))
    owed = value + lives.owed["date"] if "date" in lives.owed else value
    running = lives.owed.get("while", none) * float(lives.schedule.times[1])
    gathered = np.ascontiguousarray(np.broadcast_to(hazards, (*hazards.shape[:2], value.shape[2])))
    cost = carry(lives.cohorts, owed, gathered, lives.owed.get("transition", none), running) - owed
    return cost - running if running.size else cost
