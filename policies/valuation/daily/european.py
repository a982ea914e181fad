"""A contract without a memory, as the European payments that it is expected to make.

Nothing that the index does changes who is paid, or on what guarantee. So each payment has Black
and Scholes's price at its own term and strike, and no grid is needed.
"""

import math

import numpy as np

from markets.core.clock import INSTANT
from markets.core.grid import subdivide
from markets.core.kernels import Array, Mask, exp, inline, kernel, normal_tails, widen
from markets.core.quote import Quote
from markets.models.mortality_factor import MortalityFactor
from markets.models.volatility_surface import smiled
from policies.life import cohorts as columns
from policies.life.cohorts import Cohorts
from policies.life.schedule import Schedule
from policies.valuation.daily.mortality_levels import MortalityLevels
from policies.valuation.daily.solver import FIGURES, Coefficients, DailySolver

_STEP, _MOST_HAZARD = 1 / 12, 100.0
_DENSITY = 1 / math.sqrt(2 * math.pi)
_smiled = inline(smiled)


def is_european(cohorts: Cohorts) -> bool:
    return not (cohorts.resets or cohorts.sloped or cohorts.annuitised.any())


class EuropeanSolver(DailySolver):
    """A life's "place" is its state and the mortality factor's level. Each step has a matrix from
    places to places, with a further column for the expected amount of each payment in the step.
    What falls due between dates is paid in the middle of its step."""

    figures = len(FIGURES)

    def __init__(self, cohorts: Cohorts, factor: MortalityFactor | None) -> None:
        from scipy.linalg import expm

        self.cohorts, self._mortality = cohorts, MortalityLevels(factor, cohorts)
        self._times = times = subdivide(cohorts.dates, _STEP)
        self._expm, self._cut = expm, dict[float, Array]()
        self._logarithms, self._dated = _tabulate(Schedule(cohorts, times), self._mortality)
        self._steps = expm(self._logarithms)
        self._amounts = cohorts.terms[0].copy()
        self._amounts[:, columns.GUARANTEE] = cohorts.accounts.guarantees[0, 0]

    def terms(self, now: float) -> Array:
        if self.cohorts.contracts[0].pays_at_term_only:
            return np.array([self.cohorts.maturity[0] - now])
        return super().terms(now)

    def solve(
        self,
        quote: Quote,
        market: Coefficients,
        multiples: tuple[Array, Array],
        occupied: Mask,
        out: Array,
    ) -> None:
        now, times = quote.time, self._times
        first = int(times.searchsorted(now + INSTANT)) - 1
        if now not in self._cut:  # A profit is explained from the tick before too.
            share = (times[first + 1] - now) / (times[first + 1] - times[first])
            self._cut = dict([*self._cut.items()][-1:])
            self._cut[now] = self._expm(share * self._logarithms[first])
        steps = self._cut[now], self._steps[first:], self._dated[first:], times[first + 1 :]
        contract = self._amounts, float(self.cohorts.accounts.rollup_term[0])
        index = quote.spot, np.log(quote.spot), self._mortality.weights(quote)
        _solve(steps, contract, now, market, index, out)


def _tabulate(schedule: Schedule, mortality: MortalityLevels) -> tuple[Array, Array]:
    """The logarithm of each step's matrix, and how often each payment is due in each state at its
    end, shape (steps, states, payments). Places are ordered by state, and then by level."""
    cohorts, lengths = schedule.cohorts, np.diff(schedule.times)
    each, levels, states = range(1, lengths.size + 1), mortality.levels, cohorts.valued
    hazards = np.minimum([schedule.fixed_hazards(step)[0] for step in each], _MOST_HAZARD)
    hazards = hazards * np.where(cohorts.mortal[:, None], levels, 1.0)
    due = np.array([schedule.due(step)[0] for step in each], float)
    places = np.arange(states * levels.size).reshape(states, -1)
    logarithms = np.zeros((lengths.size, places.size + due.shape[1], places.size + due.shape[1]))
    moves = np.kron(np.eye(states), mortality.generator)
    logarithms[:, : places.size, : places.size] = lengths[:, None, None] * moves
    for edge, (source, target) in enumerate(zip(cohorts.source, cohorts.target, strict=True)):
        if source < states:
            logarithms[:, places[source], places[source]] -= hazards[:, edge]
        if source < states and target < states:
            logarithms[:, places[source], places[target]] += hazards[:, edge]
    dated = np.zeros((lengths.size, states, due.shape[1]))
    for payment, times in enumerate(due.T):
        column = logarithms[:, :, places.size + payment]
        if (edge := cohorts.slots["transition"][payment]) >= 0:
            column[:, places[cohorts.source[edge]]] = times[:, None] * hazards[:, edge]
        elif (state := cohorts.slots["while"][payment]) >= 0:
            column[:, places[state]] = (times * lengths)[:, None]
        else:
            dated[:, cohorts.slots["date"][payment], payment] = times
    return logarithms, dated


@kernel
def _solve(
    steps: tuple[Array, Array, Array, Array],
    contract: tuple[Array, float],
    now: float,
    market: Coefficients,
    index: tuple[Array, Array, Array],
    out: Array,
) -> None:
    """Follow a life forwards from each place, and add up the prices of what it is paid."""
    (cut, matrices, dated, ends), (amounts, rollup_term) = steps, contract
    spot, log_spot, by_level = index
    levels, places = len(by_level), len(by_level) * out.shape[1]
    chances, reached = np.eye(places), np.empty((places, len(cut)))
    priced = np.empty((len(out) + 1, spot.size))
    for step in range(ends.size):
        _follow(chances, matrices[step] if step else cut, reached)
        end = ends[step]
        middle = ((ends[step - 1] if step else now) + end) / 2
        for payment in range(len(amounts)):
            on_date = paid = 0.0
            for place in range(places):
                for final in range(places):
                    times = dated[step, final // levels, payment]
                    reached[place, places + payment] += chances[place, final] * times
                    on_date += times
                paid += abs(reached[place, places + payment])
            if paid:
                when = now, end if on_date else middle, rollup_term
                _price(amounts[payment], when, market, spot, log_spot, priced)
                _add(reached[:, places + payment], by_level, priced, out)


@kernel
def _follow(chances: Array, matrix: Array, reached: Array) -> None:
    """Move the chances of each place on by a step. `reached` gets the step's payments too."""
    reached[:] = 0.0
    for place in range(len(chances)):
        for through in range(len(chances)):
            for column in range(len(matrix)):
                reached[place, column] += chances[place, through] * matrix[through, column]
        for column in range(len(chances)):
            chances[place, column] = reached[place, column]


@kernel
def _add(expected: Array, by_level: Array, priced: Array, out: Array) -> None:
    """The last row of `priced` is room to work in."""
    widen()
    weights = priced[-1]
    for state in range(out.shape[1]):
        weights[:] = 0.0
        for level in range(len(by_level)):
            amount = expected[state * len(by_level) + level]
            for path in range(weights.size):
                weights[path] += amount * by_level[level, path]
        for figure in range(len(out)):
            for path in range(weights.size):
                out[figure, state, path] += weights[path] * priced[figure, path]


@kernel
def _price(
    amount: Array,
    times: tuple[float, float, float],
    market: Coefficients,
    spot: Array,
    log_spot: Array,
    out: Array,
) -> None:
    """One payment's `FIGURES`. As for a listed option, its Greeks hold its own volatility still."""
    widen()
    now, time, rollup_term = times
    terms, interest, variance, rise, dividend_yield, skew = market
    left = time - now
    above = min(max(int(np.searchsorted(terms, left)), 1), terms.size - 1)
    share = (left - terms[above - 1]) / (terms[above] - terms[above - 1])
    units = amount[columns.UNITS] * math.exp(-amount[columns.FEE] * time - dividend_yield * left)
    strike = amount[columns.GUARANTEE] * math.exp(amount[columns.GROWTH] * min(time, rollup_term))
    held, of_put = amount[columns.FUND_SHARE] * units, amount[columns.SHORTFALL_SHARE]
    certain = amount[columns.GUARANTEE_SHARE] * strike + amount[columns.FIXED]
    if units <= 0 or strike <= 0:  # The shortfall is then the whole guarantee, or nothing.
        certain, of_put = certain + of_put * strike, 0.0
    value, delta, gamma, vega, rho, earned = out[0], out[1], out[2], out[3], out[4], out[5]
    for path in range(spot.size):
        earned[path] = (1 - share) * interest[above - 1, path] + share * interest[above, path]
        value[path] = exp(-earned[path])
    if not of_put:
        for path in range(spot.size):
            rho[path] = -left * certain * value[path]
            value[path] = held * spot[path] + certain * value[path]
        delta[:], gamma[:], vega[:] = held, 0.0, 0.0
        return
    moneyness, root = math.log(units / strike), math.sqrt(left)
    # Until the last loop three rows hold the spread, its rise, and log(forward / strike).
    for path in range(spot.size):
        total = (1 - share) * variance[above - 1, path] + share * variance[above, path]
        vega[path] = math.sqrt(max(total, 1e-24))
        rho[path] = ((1 - share) * rise[above - 1, path] + share * rise[above, path]) / vega[path]
        gamma[path] = log_spot[path] + moneyness + earned[path]
    for path in range(spot.size if skew else 0):
        vega[path] = root * _smiled(vega[path] * (1 / root), skew, -gamma[path], left)
    for path in range(spot.size):
        bond, forward, spread, index = value[path], gamma[path], vega[path], spot[path]
        upper, widening = forward / spread + 0.5 * spread, rho[path]
        density = units * exp(-0.5 * upper * upper)
        tail, lower_tail = normal_tails(upper, upper - spread)
        tail, lower_tail = density * tail, density * index * lower_tail
        own = held - of_put * (tail if upper > 0 else units - tail)
        owed = of_put * (lower_tail if upper > spread else strike * bond - lower_tail)
        owed, height = owed + certain * bond, of_put * _DENSITY * density
        value[path], delta[path], rho[path] = own * index + owed, own, -left * owed
        gamma[path], vega[path] = height / (index * spread), height * index * widening
