"""Forwards and discount factors from put–call parity: call − put = discount × (forward − strike).

Over the strikes of one expiry that is a straight line. Its zero, the forward, is always sharp. Its
slope says little about the rate of a few days, so each expiry's rate is drawn towards that of the
whole chain, as far as its own standard error allows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markets.core.kernels import Array

_NEAR = 2.0
"""Strikes count up to so many straddles from the money. That is 1.6 standard deviations."""
_FEWEST, _MOST = 6, 60
"""The strikes that count however far they are, and those that the robust first line is from."""
_OUTLYING = 4.5
"""In median absolute errors, which is three standard deviations."""
_TERM_STRUCTURE, _ANY_RATE = 0.005, 0.05
"""How far an expiry's yearly rate usually is from the chain's, and the chain's from zero."""
_PRECISION = 1e-9
"""No price is taken to be sharper, as a share of the strike."""
_DISCOUNTS = (0.02, 1.5)
"""A line with a slope outside these is not that of parity."""
_MONTH = 1 / 12


@dataclass(frozen=True)
class Forward:
    """The forward `price` for a `term` in years, and today's value of 1 that is paid then."""

    term: float
    price: float
    discount: float


@dataclass(frozen=True)
class Synthetics:
    """One expiry's ascending strikes that have both a call and a put.

    prices: the call's mid less the put's. straddles: their sum. spreads: the sum of their spreads.
    """

    term: float
    strikes: Array
    prices: Array
    straddles: Array
    spreads: Array


@dataclass(frozen=True)
class _Line:
    """It passes through `price` at `strike`. `error` is the standard error of the yearly `rate`."""

    term: float
    strike: float
    price: float
    rate: float
    error: float


def implied_forwards(expiries: Sequence[Synthetics]) -> list[Forward | None]:
    """The forward of each expiry of one day, or None where its quotes do not give one."""
    lines = list(map(_line, expiries))
    found = list(filter(None, lines))
    weights = np.array([1 / (line.error**2 + _TERM_STRUCTURE**2) for line in found])
    common = weights @ [line.rate for line in found] / (weights.sum() + _ANY_RATE**-2)
    return [_forward(line, float(common)) if line else None for line in lines]


def implied_spot(forwards: Sequence[Forward]) -> float:
    """The nearest forward, taken back to today at the growth from it to one a month or more later.
    Failing that, it is discounted."""
    first = forwards[0]
    later = next((each for each in forwards if each.term >= first.term + _MONTH), None)
    if later is None:
        return first.price * first.discount
    return float(
        first.price * (first.price / later.price) ** (first.term / (later.term - first.term))
    )


def _forward(line: _Line, common: float) -> Forward | None:
    trust = _TERM_STRUCTURE**2 / (_TERM_STRUCTURE**2 + line.error**2)
    discount = math.exp(-(common + trust * (line.rate - common)) * line.term)
    price = line.strike + line.price / discount
    return Forward(line.term, price, discount) if price > 0 else None


def _line(quotes: Synthetics) -> _Line | None:
    """Weighted least squares near the money, without the quotes that are far off a robust line."""
    if quotes.strikes.size < 2:
        return None
    near = _near_the_money(quotes)
    strikes = quotes.strikes[near]
    prices = quotes.prices[near]
    spreads = np.maximum(quotes.spreads[near], _PRECISION * strikes)
    errors = np.abs(_robust_errors(strikes, prices))
    kept = errors <= np.maximum(_OUTLYING * np.median(errors), spreads / 2)
    strikes = strikes[kept]
    prices = prices[kept]
    # A spread that happens to be narrow must not let one strike decide.
    weights = np.maximum(spreads, np.median(spreads))[kept] ** -2.0
    strike = float(np.average(strikes, weights=weights))
    price = float(np.average(prices, weights=weights))
    width = float(weights @ (strikes - strike) ** 2)
    discount = -float(weights @ ((strikes - strike) * (prices - price))) / width if width else 0.0
    if not _DISCOUNTS[0] < discount < _DISCOUNTS[1]:
        return None
    residuals = prices - price + discount * (strikes - strike)
    # Few residuals understate the noise, so one more is counted, of a quarter of the spread.
    noise = (weights @ residuals**2 + 1 / 16) / (strikes.size - 1)
    error = math.sqrt(noise / width) / discount / quotes.term
    return _Line(quotes.term, strike, price, -math.log(discount) / quotes.term, error)


def _near_the_money(quotes: Synthetics) -> np.ndarray:
    """The places of the strikes that count. Far from the money one of the two options is deep in
    it, and its quote is wide and often old."""
    guess = np.median(quotes.strikes + quotes.prices)
    distances = np.abs(quotes.strikes - guess)
    order = np.argsort(distances)
    straddle = np.median(quotes.straddles[order[:3]])
    count = max(int(np.sum(distances <= _NEAR * straddle)), _FEWEST)
    return np.sort(order[:count])


def _robust_errors(strikes: Array, prices: Array) -> Array:
    """The distances from Siegel's line of repeated medians, which half the quotes cannot move."""
    step = math.ceil(strikes.size / _MOST)
    count = strikes[::step].size
    others = ~np.eye(count, dtype=bool)
    rises = np.subtract.outer(prices[::step], prices[::step])[others]
    runs = np.subtract.outer(strikes[::step], strikes[::step])[others]
    slope = np.median(np.median((rises / runs).reshape(count, -1), axis=1))
    levels = prices - slope * strikes
    return np.asarray(levels - np.median(levels))
