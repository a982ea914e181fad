"""Closed forms: contracts that pay at their term alone, under Black–Scholes.

The reserve is each payment's market value, times the expected number of lives who will be in
its state (Møller 1998, §4.1).
"""

import math
from collections.abc import Iterator

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics, Lognormal
from markets.core.grid import subdivide
from markets.core.kernels import (
    Array,
    Integers,
    Level,
    at,
    exp,
    inline,
    kernel,
    normal_tails,
    widen,
)
from markets.core.quote import RATES, Quote
from policies.liability import Decomposition, Reserves
from policies.life import cohorts as columns
from policies.life.cohorts import Cohorts
from policies.life.lives import Lives
from policies.life.schedule import Schedule
from policies.valuation.thiele import carry

_STILL = 1e-20
"""The least spread of the log index, so that without any a payment is its forward's payoff."""
_DENSITY = 1 / math.sqrt(2 * math.pi)
_FAR = 1e4
"""The log moneyness of a fund, or a guarantee, of zero."""


def prospects(cohorts: Cohorts, times: Array, states: Integers) -> Array:
    """The chance that a life in each state at each time is in each of `states` at the term.

    The shape is (times, points, valued states, states).
    """
    # Only lives who can move twice need short steps.
    longest = 1 / 48 if cohorts.valued > 1 else math.inf
    steps = subdivide(np.concatenate([times, cohorts.dates]), longest)
    schedule = Schedule(cohorts, steps)
    paying = np.arange(cohorts.valued)[:, None] == states
    chances = np.empty((steps.size, len(cohorts), *paying.shape))
    chances[-1] = paying
    for step in range(steps.size - 1, 0, -1):
        hazards = np.repeat(schedule.fixed_hazards(step), paying.shape[1], axis=2)
        chances[step - 1] = carry(cohorts, chances[step], hazards)
    return chances[np.searchsorted(steps, times - INSTANT)]


class Formula(Reserves[Lives]):
    def __init__(self, cohorts: Cohorts, dynamics: Dynamics, clock: Clock) -> None:
        self._cohorts, self._dynamics = cohorts, dynamics
        self._last = float(cohorts.maturity.max())
        self._prospects = prospects(cohorts, clock.times, cohorts.slots["date"])

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        self._add(quote, lives, total, blank=False)

    def evaluate(self, quote: Quote, lives: Lives) -> Decomposition:
        total = Decomposition(quote.spot.size, cleared=False)
        self._add(quote, lives, total, blank=True)
        return total

    def _models(self, quote: Quote) -> Iterator[tuple[slice, Lognormal]]:
        """The points in force, in groups that share their coefficients."""
        left = self._cohorts.maturity - quote.time
        model = self._dynamics.lognormal(quote, max(self._last - quote.time, 0.0))
        if model.flat or left.size == 1:
            yield slice(None), model
            return
        for point in np.flatnonzero(left > -INSTANT).tolist() or [0]:
            yield slice(point, point + 1), self._dynamics.lognormal(quote, max(left[point], 0.0))

    def _add(self, quote: Quote, lives: Lives, total: Decomposition, blank: bool) -> None:
        cohorts = self._cohorts
        now, earlier = self._prospects[quote.tick], self._prospects[max(quote.tick - 1, 0)]
        for points, model in self._models(quote):
            _add(
                (cohorts.terms[points], cohorts.maturity[points]),
                (now[points], earlier[points]),
                (lives.counts[points], lives.before[points]),
                (quote.time, float(self._dynamics.spot), model.dividend_yield),
                quote.spot,
                quote.log_return,
                quote.discount,
                model.volatility,
                model.rate,
                model.beta,
                model.rate_beta,
                total.figures,
                blank,
            )
            blank = False

    def greeks(self, quote: Quote, lives: Lives, wanted: str) -> dict[str, Array]:
        """Gamma and vega come together."""
        of_rates = wanted in ("rho", f"factor:{RATES}")
        if not of_rates and wanted not in ("gamma", "vega"):
            return {}
        cohorts, out = self._cohorts, np.zeros((2, quote.spot.size))
        for points, model in self._models(quote):
            _greeks(
                (cohorts.terms[points], cohorts.maturity[points]),
                (self._prospects[quote.tick, points], lives.counts[points]),
                (quote.time, float(self._dynamics.spot), model.dividend_yield),
                (quote.spot, quote.log_return),
                model.volatility,
                model.rate,
                model.pass_through,
                (1.0 if wanted == "rho" else model.rate_loading) if of_rates else None,
                out,
            )
        return {wanted: out[0]} if of_rates else {"gamma": out[0], "vega": out[1]}


@inline
def _fund_and_strike(
    term: Array, maturity: float, constants: tuple[float, float, float]
) -> tuple[float, float, float]:
    """The index units that grow into a payment's fund, its guarantee at the term, and the log of
    the first over the second with the index at its starting level."""
    time, initial, dividend_yield = constants
    left = max(maturity - time, 0.0)
    units = term[columns.UNITS] * math.exp(-term[columns.FEE] * maturity - dividend_yield * left)
    strike = term[columns.GUARANTEE] * math.exp(term[columns.GROWTH] * maturity)
    moneyness = _FAR if strike == 0 else -_FAR if units == 0 else math.log(units * initial / strike)
    return units, strike, moneyness


@kernel
def _price(
    term: Array,
    maturity: float,
    constants: tuple[float, float, float],
    spot: Array,
    log_return: Array,
    volatility: Level,
    rate: Level,
    price: Array,
    delta: Array,
) -> None:
    """One payment's market value and delta on each path. At the term they are the payoff's."""
    widen()
    left = max(maturity - constants[0], 0.0)
    root = math.sqrt(max(left, 1e-30))
    units, strike, moneyness = _fund_and_strike(term, maturity, constants)
    of_fund, of_shortfall = term[columns.FUND_SHARE], term[columns.SHORTFALL_SHARE]
    certain = term[columns.GUARANTEE_SHARE] * strike + term[columns.FIXED]
    for path in range(spot.size):
        spread, interest = max(at(volatility, path) * root, _STILL), at(rate, path) * left
        upper = (log_return[path] + moneyness + interest) * (1 / spread) + 0.5 * spread
        lower, bond, index = upper - spread, exp(-interest), spot[path]
        # One density serves both tails, since the fund times it is the strike's times the other.
        density = units * exp(-0.5 * upper * upper)
        above, below = normal_tails(upper, lower)
        above, below = density * above, density * index * below
        held = units * of_fund - of_shortfall * (above if upper > 0 else units - above)
        owed = certain * bond + of_shortfall * (below if lower > 0 else strike * bond - below)
        price[path] = held * index + owed
        delta[path] = held


@kernel
def _add(
    contracts: tuple[Array, Array],
    chances: tuple[Array, Array],
    lives: tuple[Array, Array],
    constants: tuple[float, float, float],
    spot: Array,
    log_return: Array,
    discount: Level,
    volatility: Level,
    rate: Level,
    beta: Level,
    rate_beta: float,
    total: Array,
    blank: bool,
) -> None:
    """A `blank` total holds nothing yet, not even zeros: clearing it would cost a pass."""
    widen()
    terms, maturity = contracts
    price, delta = np.empty(spot.size), np.empty(spot.size)
    reserve, slope, ratio, surprise = total[0], total[1], total[2], total[3]
    for point, payment in np.ndindex(terms.shape[:2]):
        left = maturity[point] - constants[0]
        if left < -INSTANT:
            continue
        term, end = terms[point, payment], float(maturity[point])
        _price(term, end, constants, spot, log_return, volatility, rate, price, delta)
        for state in range(chances[0].shape[1]):
            chance, earlier = chances[0][point, state, payment], chances[1][point, state, payment]
            now, before = lives[0][point, state], lives[1][point, state]
            pending = chance if left > INSTANT else 0.0
            for path in range(spot.size):
                worth, alive, were = price[path] * at(discount, path), now[path], before[path]
                held = pending * alive * delta[path]
                hedged = held * at(beta, path)
                if rate_beta:  # The bonds in the payment's value move with the index too.
                    bonds = pending * alive * price[path] / spot[path] - held
                    hedged -= rate_beta * left * bonds
                owed, change = pending * alive * worth, (chance * alive - earlier * were) * worth
                if blank:
                    reserve[path], surprise[path] = owed, change
                    slope[path], ratio[path] = held, hedged
                else:
                    reserve[path] += owed
                    surprise[path] += change
                    slope[path] += held
                    ratio[path] += hedged
            blank = False
    if blank:
        total[:] = 0.0


@kernel
def _greeks(
    contracts: tuple[Array, Array],
    lives: tuple[Array, Array],
    constants: tuple[float, float, float],
    index: tuple[Array, Array],
    volatility: Level,
    rate: Level,
    pass_through: Level,
    loading: float | None,
    out: Array,
) -> None:
    """Add `loading` × rho to the first row of `out`, or else gamma, and vega to the second."""
    widen()
    (terms, maturity), (chances, counts), (spot, log_return) = contracts, lives, index
    first, second, one, other = out[0], out[1], np.empty(spot.size), np.empty(spot.size)
    for point, payment in np.ndindex(terms.shape[:2]):
        term, end = terms[point, payment], float(maturity[point])
        left = end - constants[0]
        if left < INSTANT:
            continue
        if loading is not None:
            _price(term, end, constants, spot, log_return, volatility, rate, one, other)
            for path in range(spot.size):
                bonds = one[path] - other[path] * spot[path]
                one[path], other[path] = -loading * left * bonds, 0.0
        else:
            units, _, moneyness = _fund_and_strike(term, end, constants)
            root, height = math.sqrt(left), _DENSITY * units * term[columns.SHORTFALL_SHARE]
            for path in range(spot.size):
                spread = max(at(volatility, path) * root, _STILL)
                forward = log_return[path] + moneyness + at(rate, path) * left
                upper = forward * (1 / spread) + 0.5 * spread
                density = height * exp(-0.5 * upper * upper)
                one[path] = density / (spot[path] * spread) if spread > _STILL else 0.0
                other[path] = density * spot[path] * root * at(pass_through, path)
        for state in range(chances.shape[1]):
            chance, alive = chances[point, state, payment], counts[point, state]
            for path in range(spot.size):
                first[path] += chance * alive[path] * one[path]
                second[path] += chance * alive[path] * other[path]
