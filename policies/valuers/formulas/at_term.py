"""Closed forms: contracts that pay at their term alone, under Black–Scholes.

The reserve is each payment's market value, times the expected number of lives who will be in
its state (Møller 1998, §4.1).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics, Lognormal
from markets.core.kernels import (
    Array,
    Level,
    at,
    exp,
    inline,
    kernel,
    masked,
    normal_tails,
    unaliased,
    widen,
)
from markets.core.quote import Quote
from markets.core.sensitivities import RATE_FACTOR
from policies.liability import Decomposition, Reserves
from policies.life import cohorts as columns
from policies.life.cohorts import Cohorts
from policies.life.lives import Lives
from policies.valuers.grid.prospects import prospects

_STILL = 1e-20
"""The least spread of the log index, so that without any a payment is its forward's payoff."""
_DENSITY = 1 / math.sqrt(2 * math.pi)
_FAR = 1e4
"""The log moneyness of a fund, or a guarantee, of zero."""


class Formula(Reserves[Lives]):
    def __init__(self, cohorts: Cohorts, dynamics: Dynamics, clock: Clock) -> None:
        self._cohorts = cohorts
        self._dynamics = dynamics
        self._maturities = cohorts.maturity.tolist()
        self._spot = float(dynamics.spot)
        self._last = max(self._maturities)
        self.alongside = (RATE_FACTOR,) if dynamics.has_random_rates else ()
        self._prospects = prospects(cohorts, clock.times, cohorts.slots["date"])

    def add(self, quote: Quote, lives: Lives, total: Decomposition, blank: bool = False) -> None:
        """A `blank` total holds nothing yet, not even zeros: clearing it would cost a pass."""
        cohorts = self._cohorts
        tick = quote.tick
        for points, model in self._models(quote):
            _add(
                cohorts.terms,
                cohorts.maturity,
                self._prospects,
                tick,
                points,
                lives.counts,
                lives.before,
                _Today(quote.time, self._spot, model.dividend_yield),
                quote.spot,
                quote.log_return,
                quote.discount,
                model.volatility,
                model.rate,
                model.beta,
                (model.rate_beta, model.rate_loading) if self.alongside else None,
                total.figures,
                total.greeks.get(RATE_FACTOR),
                0 if blank else -1,
            )
            blank = False

    def evaluate(self, quote: Quote, lives: Lives, greeks: Sequence[str] = ()) -> Decomposition:
        total = Decomposition(quote.spot.size, greeks, cleared=False)
        self.add(quote, lives, total, blank=True)
        return total

    def _models(self, quote: Quote) -> list[tuple[tuple[int, int], Lognormal]]:
        """The ranges of the points in force that share their coefficients."""
        maturities = self._maturities
        lognormal = self._dynamics.lognormal
        model = lognormal(quote, max(self._last - quote.time, 0.0))
        if model.flat or len(maturities) == 1 or quote.time > self._last + INSTANT:
            return [((0, len(maturities)), model)]
        return [
            ((point, point + 1), lognormal(quote, max(maturity - quote.time, 0.0)))
            for point, maturity in enumerate(maturities)
            if maturity > quote.time - INSTANT
        ]

    def greeks(self, quote: Quote, lives: Lives, wanted: str) -> dict[str, Array]:
        """Gamma and vega come together."""
        of_rates = wanted in ("rho", RATE_FACTOR)
        if not of_rates and wanted not in ("gamma", "vega"):
            return {}
        cohorts = self._cohorts
        out = np.zeros((2, quote.spot.size))
        for ends, model in self._models(quote):
            points = slice(*ends)
            _greeks(
                cohorts.terms[points],
                cohorts.maturity[points],
                self._prospects[quote.tick, points],
                lives.counts[points],
                _Today(quote.time, self._spot, model.dividend_yield),
                quote.spot,
                quote.log_return,
                model.volatility,
                model.rate,
                model.pass_through,
                (1.0 if wanted == "rho" else model.rate_loading) if of_rates else None,
                out,
            )
        return {wanted: out[0]} if of_rates else {"gamma": out[0], "vega": out[1]}


class _Today(NamedTuple):
    """`initial` is the index at the start."""

    time: float
    initial: float
    dividend_yield: float


class _Claim(NamedTuple):
    """What is the same on every path about one payment.

    left, root: the years until it is due, and their root.
    units: those of the index that grow into its fund.
    strike: its guarantee at the term.
    moneyness: the log of the fund over that, with the index at its starting level.
    certain: the sum that it pays whatever the fund is.
    """

    left: float
    root: float
    units: float
    strike: float
    moneyness: float
    of_fund: float
    of_shortfall: float
    certain: float


@inline
def _claim(term: Array, maturity: float, today: _Today) -> _Claim:
    time, initial, dividend_yield = today
    left = max(maturity - time, 0.0)
    units = term[columns.UNITS] * math.exp(-term[columns.FEE] * maturity - dividend_yield * left)
    strike = term[columns.GUARANTEE] * math.exp(term[columns.GROWTH] * maturity)
    moneyness = _FAR if strike == 0 else -_FAR if units == 0 else math.log(units * initial / strike)
    certain = term[columns.GUARANTEE_SHARE] * strike + term[columns.FIXED]
    of_fund = term[columns.FUND_SHARE]
    of_shortfall = term[columns.SHORTFALL_SHARE]
    root = math.sqrt(max(left, 1e-30))
    return _Claim(left, root, units, strike, moneyness, of_fund, of_shortfall, certain)


@inline
def _holdings(
    claim: _Claim, spot: float, log_return: float, volatility: float, rate: float
) -> tuple[float, float]:
    """The index units and the money in bonds that replicate a payment, or at the term make it."""
    left, root, units, strike, moneyness, of_fund, of_shortfall, certain = claim
    spread = max(volatility * root, _STILL)
    interest = rate * left
    upper = (log_return + moneyness + interest) * (1 / spread) + 0.5 * spread
    lower = upper - spread
    bond = exp(-interest)
    # One density serves both tails, since the fund times it is the strike's times the other.
    density = units * exp(-0.5 * upper * upper)
    above, below = normal_tails(upper, lower)
    above = density * above
    below = density * spot * below
    held = units * of_fund - of_shortfall * (above if upper > 0 else units - above)
    return held, certain * bond + of_shortfall * (below if lower > 0 else strike * bond - below)


@kernel
def _add(
    terms: Array,
    maturity: Array,
    chances: Array,
    tick: int,
    points: tuple[int, int],
    counts: Array,
    earlier_counts: Array,
    today: _Today,
    spot: Array,
    log_return: Array,
    discount: Level,
    volatility: Level,
    rate: Level,
    beta: Level,
    rate_moves: tuple[float, float] | None,
    total: Array,
    of_rates: Array | None,
    kept: int,
) -> None:
    """points: the first, and the one after the last.
    rate_moves: how far a random zero rate moves with the index, and with the factor in rates.
    kept: the bits that count of what the totals hold so far, none or all.
    """
    widen()
    unaliased()
    first, last = points
    reserve = total[0]
    slope = total[1]
    ratio = total[2]
    surprise = total[3]
    for step, payment, state in np.ndindex(last - first, terms.shape[1], chances.shape[2]):
        point = first + step
        left = maturity[point] - today.time
        chance = chances[tick, point, state, payment]
        earlier = chances[max(tick - 1, 0), point, state, payment]
        if left < -INSTANT or not (chance or earlier):
            continue
        claim = _claim(terms[point, payment], float(maturity[point]), today)
        now = counts[point, state]
        before = earlier_counts[point, state]
        pending = chance if left > INSTANT else 0.0
        for path in range(spot.size):
            index = spot[path]
            alive = now[path]
            units, bonds = _holdings(
                claim, index, log_return[path], at(volatility, path), at(rate, path)
            )
            worth = (units * index + bonds) * at(discount, path)
            due = pending * alive
            hedged = due * units * at(beta, path)
            if rate_moves is not None:
                duration = -left * due * bonds
                hedged += rate_moves[0] * duration / index
                if of_rates is not None:
                    of_rates[path] = rate_moves[1] * duration + masked(of_rates[path], kept)
            change = (chance * alive - earlier * before[path]) * worth
            reserve[path] = due * worth + masked(reserve[path], kept)
            surprise[path] = change + masked(surprise[path], kept)
            slope[path] = due * units + masked(slope[path], kept)
            ratio[path] = hedged + masked(ratio[path], kept)
        kept = -1
    if not kept:
        total[:] = 0.0
        if of_rates is not None:
            of_rates[:] = 0.0


@kernel
def _greeks(
    terms: Array,
    maturity: Array,
    chances: Array,
    counts: Array,
    today: _Today,
    spot: Array,
    log_return: Array,
    volatility: Level,
    rate: Level,
    pass_through: Level,
    loading: float | None,
    out: Array,
) -> None:
    """Add `loading` × rho to the first row of `out`, or else gamma, and vega to the second."""
    widen()
    first = out[0]
    second = out[1]
    for point, payment, state in np.ndindex(len(terms), terms.shape[1], chances.shape[1]):
        claim = _claim(terms[point, payment], float(maturity[point]), today)
        left, root, units, _, moneyness, _, of_shortfall, _ = claim
        chance = chances[point, state, payment]
        alive = counts[point, state]
        if left < INSTANT or not chance:
            continue
        for path in range(spot.size):
            index = spot[path]
            due = chance * alive[path]
            if loading is not None:
                _, bonds = _holdings(
                    claim, index, log_return[path], at(volatility, path), at(rate, path)
                )
                first[path] -= due * loading * left * bonds
            else:
                spread = max(at(volatility, path) * root, _STILL)
                forward = log_return[path] + moneyness + at(rate, path) * left
                upper = forward * (1 / spread) + 0.5 * spread
                density = due * _DENSITY * units * of_shortfall * exp(-0.5 * upper * upper)
                first[path] += density / (index * spread) if spread > _STILL else 0.0
                second[path] += density * index * root * at(pass_through, path)
