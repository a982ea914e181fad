"""Estimates of a model from a price history, by maximum likelihood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from markets.core.errors import require, warn
from markets.core.kernels import Array
from markets.fitting import likelihoods
from markets.fitting.ranges import Range
from markets.sources.series import Series


@dataclass(frozen=True)
class Fit:
    """`estimates` are by the market's keys. An error is None where the data do not give one."""

    estimates: dict[str, float]
    standard_errors: dict[str, float | None]
    log_likelihood: float

    @property
    def aic(self) -> float:
        """Akaike's information criterion: the lower, the better."""
        return 2 * (len(self.standard_errors) - self.log_likelihood)


def fit(prices: Series, model: str) -> Fit:
    estimate, least = _MODELS[model]
    returns = prices.log_returns()
    require(
        returns.size >= least, f"a fit of {model} needs {least} returns, and has {returns.size}"
    )
    require(returns.std() > 1e-9, "the prices' returns never vary, so no model fits them")
    return estimate(returns, 1 / prices.rows_per_year)


def _black_scholes(returns: Array, step: float) -> Fit:
    volatility = float(returns.std()) / math.sqrt(step)
    estimates = {
        "drift": float(returns.mean()) / step + volatility**2 / 2,
        "volatility": volatility,
    }
    of_volatility = volatility / math.sqrt(2 * returns.size)
    of_drift = volatility * math.hypot(1 / math.sqrt(returns.size * step), of_volatility)
    likelihood = float(likelihoods.black_scholes(returns, step, **estimates).sum())
    return Fit(estimates, {"drift": of_drift, "volatility": of_volatility}, likelihood)


def _merton(returns: Array, step: float) -> Fit:
    drift, volatility = _black_scholes(returns, step).estimates.values()
    size = float(returns.std())
    largest = min(float(np.abs(returns).max()), 0.5)
    ranges = {
        "drift": Range(drift - 2 * volatility, drift + 2 * volatility),
        # Without a floor the likelihood has no maximum: it grows for ever around any one return.
        "volatility": Range(0.1 * volatility, 2 * volatility),
        "jump_intensity": Range(0.1 / (returns.size * step), 1 / step),
        "jump_mean": Range(-largest, largest),
        "jump_volatility": Range(0.05 * size, 2 * largest),
    }
    starts = [
        (drift, 0.8 * volatility, chance / step, -0.1 * size, 0.6 * size / math.sqrt(chance))
        for chance in (0.003, 0.03, 0.3)
    ]
    return _maximum(lambda *keys: likelihoods.merton(returns, step, *keys), ranges, starts)


def _heston(returns: Array, step: float) -> Fit:
    """The drift is free in the search, but the one reported is the history's mean return.

    The likelihood reads the drift from the calmest days, which in real prices are not typical.
    """
    plain = _black_scholes(returns, step)
    drift, volatility = plain.estimates.values()
    ranges = {
        "drift": Range(drift - 2 * volatility, drift + 2 * volatility),
        "long_run_variance": Range(0.1 * volatility**2, 10 * volatility**2),
        "mean_reversion": Range(0.05, 0.5 / step),
        "volatility_of_variance": Range(0.1 * volatility, 25 * volatility),
        "correlation": Range(-0.98, 0.98),
    }
    start = drift, volatility**2, 3.0, 2 * volatility, -0.3
    found = _maximum(lambda *keys: likelihoods.heston(returns, step, *keys)[0], ranges, [start])
    variance = likelihoods.heston(returns, step, **found.estimates)[1]
    estimates = found.estimates | {"drift": drift, "variance": variance}
    errors = found.standard_errors | {"drift": plain.standard_errors["drift"]}
    return Fit(estimates, errors, found.log_likelihood)


def _maximum(
    density: Callable[..., Array], ranges: dict[str, Range], starts: Sequence[Sequence[float]]
) -> Fit:
    """The errors are from the outer product of the returns' scores."""
    each = list(ranges.values())

    def coded(values: Sequence[float]) -> Array:
        return np.array(list(map(Range.code, each, values)))

    def decoded(codes: Array) -> Array:
        return np.array(list(map(Range.decode, each, codes)))

    def loss(codes: Array) -> float:
        return -float(density(*decoded(codes)).mean()) * 100

    ends = np.column_stack([coded([one.low for one in each]), coded([one.high for one in each])])
    options = {"eps": 1e-5, "ftol": 1e-9, "maxiter": 200}
    tries = (
        minimize(loss, coded(s), method="L-BFGS-B", bounds=ends, options=options) for s in starts
    )
    best = min(tries, key=lambda found: found.fun)
    if best.status == 1:
        warn("the search for the best fit stopped before it had settled")

    free = np.abs(ends - best.x[:, None]).min(axis=1) > 1e-3
    moves = [(decoded(best.x + m), decoded(best.x - m)) for m in 1e-3 * np.eye(len(each))[free]]
    scores = np.array([(density(*up) - density(*down)) / (up - down).sum() for up, down in moves])
    errors: dict[str, float | None] = dict.fromkeys(ranges)
    if moves and np.linalg.matrix_rank(scores) == len(moves):
        spreads = np.linalg.norm(np.linalg.pinv(scores), axis=0).tolist()
        errors |= zip(np.array(list(ranges))[free].tolist(), spreads, strict=True)
    if unknown := [key for key, error in errors.items() if error is None]:
        warn(f"these prices do not determine {' or '.join(unknown)}: a simpler model may do")
    values = decoded(best.x).tolist()
    return Fit(dict(zip(ranges, values, strict=True)), errors, float(density(*values).sum()))


_MODELS = {
    "black-scholes": (_black_scholes, 10),
    "merton": (_merton, 100),
    "heston": (_heston, 200),
}
"""Each model's estimator, and the fewest returns that it takes."""
