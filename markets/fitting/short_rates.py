"""Estimates of the Hull–White model from a history of yield curves.

In that model the zero rate of term τ has the volatility η (1 − exp(−aτ)) / (aτ), whichever
measure holds. So the reversion a and the volatility η are read from how far rates move by term.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from markets.core.errors import require, warn
from markets.core.kernels import Array
from markets.sources.curves import CurveHistory
from markets.sources.series import Series

_REVERSIONS = (1e-4, 3.0)
_TERMS = (1.0, 30.0)
"""Shorter rates follow the central bank's calendar, and longer ones are seldom traded."""
_LEAST_MOVES, _BLOCKS = 40, 20


@dataclass(frozen=True)
class RatesFit:
    """`estimates` are by the keys of `[stochastic_rates]`, with None for an unknown error.

    volatilities: by term, the yearly volatility of the zero rate, observed and fitted.
    explained: the share of the moves' variance that one factor of the fitted shape explains.
    """

    estimates: dict[str, float]
    standard_errors: dict[str, float | None]
    volatilities: dict[float, tuple[float, float]]
    explained: float


def fit_hull_white(curves: CurveHistory, prices: Series | None = None) -> RatesFit:
    """With `prices`, the correlation too: of the index's returns with rises in the rates."""
    require(
        curves.dates.size > _LEAST_MOVES,
        f"a fit of hull-white needs {_LEAST_MOVES + 1} curves, and has {curves.dates.size}",
    )
    reach = np.quantile(curves.longest, 0.02, method="lower")  # A few short curves are left out.
    curves = curves.only(curves.longest >= reach)
    terms = curves.terms[curves.terms <= reach]
    usual = terms[(terms >= _TERMS[0]) & (terms <= _TERMS[1])]
    terms = usual if usual.size > 1 else terms
    require(terms.size > 1, "a fit of hull-white needs two maturities that every curve reaches")
    moves = _surprises(curves, terms, np.arange(curves.dates.size))
    require(np.all(moves.std(axis=0) > 1e-9), "some rates never move, so no model fits them")
    reversion, volatility = _matched(moves, terms)
    errors = _jackknife(moves, lambda rows: _matched(rows, terms))
    estimates = {"reversion": reversion, "volatility": volatility}
    standard_errors: dict[str, float | None] = dict(zip(estimates, errors, strict=True))
    if not 1.1 * _REVERSIONS[0] < reversion < 0.99 * _REVERSIONS[1]:
        standard_errors["reversion"] = None
        warn(
            f"reversion ends at {reversion:.2g}, the edge of its range: the rates' volatility "
            "does not fall with their term as the model's does"
        )
    shape = _shape(reversion, terms)
    if prices is not None:
        pairs = _with_returns(curves, prices, terms, shape)
        estimates["correlation"] = _correlation(pairs)[0]
        standard_errors["correlation"] = _jackknife(pairs, _correlation)[0]
    observed = moves.std(axis=0, ddof=1)
    pairs_by_term = zip(observed.tolist(), (volatility * shape).tolist(), strict=True)
    explained = np.var(moves @ shape, ddof=1) / (shape @ shape) / (observed @ observed)
    by_term = dict(zip(terms.tolist(), pairs_by_term, strict=True))
    return RatesFit(estimates, standard_errors, by_term, float(explained))


def _surprises(curves: CurveHistory, terms: Array, rows: np.ndarray) -> Array:
    """Each zero rate less its forward on the row before, over the root of the years between."""
    days = np.diff(curves.dates[rows]).astype(np.float64)
    if (daily := days <= 4).any():  # Rates move no further over a weekend than overnight.
        days[daily] = days[daily].mean()
    years = days / 365.25
    surprises = curves.at_terms(terms)[rows[1:]]
    for gap in np.unique(years):
        logs = curves.at_terms(np.append(terms, 0) + gap) * (np.append(terms, 0) + gap)
        before = logs[rows[:-1][years == gap]]
        surprises[years == gap] -= (before[:, :-1] - before[:, -1:]) / terms
    scaled: Array = surprises / np.sqrt(years)[:, None]
    return scaled


def _shape(reversion: float, terms: Array) -> Array:
    return -np.expm1(-reversion * terms) / (reversion * terms)


def _matched(moves: Array, terms: Array) -> tuple[float, float]:
    """The reversion and volatility of least squares in the logarithms of the volatilities."""
    observed = np.log(np.maximum(moves.std(axis=0, ddof=1), 1e-12))

    def misfit(code: float) -> Array:
        return np.asarray(observed - np.log(_shape(math.exp(code), terms)))

    best = minimize_scalar(lambda code: misfit(code).var(), bounds=np.log(_REVERSIONS)).x
    return math.exp(best), math.exp(misfit(best).mean())


def _with_returns(curves: CurveHistory, prices: Series, terms: Array, shape: Array) -> Array:
    """The rates' factor and the index's return, between the dates that both files have."""
    days, rows, own = np.intersect1d(curves.dates, prices.dates, return_indices=True)
    require(
        days.size > _LEAST_MOVES,
        f"the curves and the prices share {days.size} dates, and a correlation needs "
        f"{_LEAST_MOVES + 1}",
    )
    returns = np.diff(np.log(prices.values[own]))
    require(returns.std() > 1e-9, "the prices' returns never vary, so they have no correlation")
    return np.column_stack([_surprises(curves, terms, rows) @ shape, returns])


def _correlation(pairs: Array) -> tuple[float]:
    return (float(np.asarray(np.corrcoef(pairs.T))[0, 1]),)


def _jackknife(rows: Array, estimate: Callable[[Array], tuple[float, ...]]) -> list[float]:
    """Standard errors from leaving out one stretch at a time, which allows for calm spells."""
    blocks = np.array_split(np.arange(len(rows)), _BLOCKS)
    without = np.array([estimate(np.delete(rows, block, axis=0)) for block in blocks])
    return list(np.sqrt((_BLOCKS - 1) * without.var(axis=0)).tolist())
