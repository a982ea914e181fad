"""Finds quotes at which a spread of options could be bought for less than it must pay."""

import numpy as np
from scipy.optimize import isotonic_regression

from markets.core.kernels import Array, Mask
from markets.options.black import black_price
from markets.options.chain import Smile

_TOLERANCE = 1e-4
"""A smaller gain, as a share of the forward, may come from rounding or from the forward's error."""
_CALENDAR_TOLERANCE = 5e-4
"""It is wider, since the later smile is interpolated."""
_MOST_FAULTS = 50


def out_of_line(moneyness: Array, bids: Array, asks: Array) -> Mask:
    """Which of one expiry's quotes must go, so that the rest admit no arbitrage between strikes.

    `moneyness` is each strike over the forward, ascending. The prices are those of `black_price`.
    One quote that is too cheap makes many others look dear, so each step removes the one whose
    removal helps most.
    """
    intrinsic = np.maximum(1 - moneyness, 0.0)
    calls = np.array([moneyness, bids + intrinsic, asks + intrinsic])
    kept = np.arange(moneyness.size)
    for _ in range(_MOST_FAULTS):
        gains, corners = _gains(*calls[:, kept])
        if not gains.any():
            break
        worst = int(gains.argmax())
        suspects = [worst, *corners[corners < worst][-1:], *corners[corners > worst][:1]]
        trials = [np.delete(kept, suspect) for suspect in suspects]
        kept = min(trials, key=lambda trial: _gains(*calls[:, trial])[0].sum())
    else:
        kept = kept[_gains(*calls[:, kept])[0] == 0]
    wrong = np.ones(moneyness.size, bool)
    wrong[kept] = False
    return wrong


def _gains(strikes: Array, bids: Array, asks: Array) -> tuple[Array, np.ndarray]:
    """What selling each call at its bid gains over the cheapest mix of asks that covers it, and the
    places of the calls in those mixes.

    That cost is the greatest convex and falling function below the asks. It starts from the
    underlying itself, which is a call with a strike of zero.
    """
    if not strikes.size:
        return strikes, np.zeros(0, np.int64)
    widths = np.diff(strikes, prepend=0.0)
    slopes = isotonic_regression(np.diff(asks, prepend=1.0) / widths, weights=widths)
    costs = 1 + np.cumsum(np.minimum(slopes.x, 0.0) * widths)
    return np.maximum(bids - costs - _TOLERANCE, 0.0), slopes.blocks[1:] - 1


def admits_calendar_spread(earlier: Smile, later: Smile) -> bool:
    """Whether an option is bid above the ask of a later one with the same share of its forward."""
    points = earlier.log_moneyness
    shared = (points >= later.log_moneyness[0]) & (points <= later.log_moneyness[-1])
    points = points[shared]
    bids = np.maximum(earlier.volatilities - earlier.spreads / 2, 1e-6)[shared]
    asks = np.interp(points, later.log_moneyness, later.volatilities + later.spreads / 2)
    sold = black_price(points, bids * np.sqrt(earlier.term))
    bought = black_price(points, asks * np.sqrt(later.term))
    return bool(np.any(sold - bought > _CALENDAR_TOLERANCE))
