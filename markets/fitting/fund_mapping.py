"""Maps a fund onto indices: the constant mix whose returns follow the fund's most closely."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.optimize import nnls

from markets.core.errors import require, warn
from markets.core.kernels import Array
from markets.sources.series import Dates, Series


@dataclass(frozen=True)
class FundFit:
    """`allocation` adds up to 1, and has no weight below 0.

    r_squared: the share of the variance of the fund's returns that the mix explains.
    tracking_error, excess_return: the yearly SD and mean of the fund's return less the mix's.
    dates: those that all the series have.
    """

    allocation: dict[str, float]
    r_squared: float
    tracking_error: float
    excess_return: float
    dates: Dates


def map_fund(fund: Series, indices: Mapping[str, Series]) -> FundFit:
    """By least squares on simple returns, with a constant that takes up fees and dividends."""
    series = [fund, *indices.values()]
    dates = reduce(np.intersect1d, (each.dates for each in series))
    least = 10 + len(indices)
    require(
        dates.size > least,
        f"the fund and the indices share {dates.size} dates, and a regression needs {least + 1}",
    )
    spanned = min(np.sum((each.dates >= dates[0]) & (each.dates <= dates[-1])) for each in series)
    if dates.size < 0.8 * spanned:
        warn(f"the fund and the indices share only {dates.size} of {spanned} dates")
    prices = np.array([each.values[np.searchsorted(each.dates, dates)] for each in series]).T
    returns = prices[1:] / prices[:-1] - 1
    centred = returns - returns.mean(axis=0)
    require(centred[:, 0].std() > 1e-9, "the fund's returns never vary, so no mix explains them")
    spreads = centred[:, 2:] - centred[:, 1:2]
    require(
        not spreads.size
        or np.linalg.svd(spreads, compute_uv=False)[-1] > 1e-4 * np.linalg.norm(centred[:, 1:]),
        "one of the indices is a mix of the others, so the weights are not determined",
    )
    weights = _best_mix(centred[:, 1:] - centred[:, :1])
    residuals = returns[:, 0] - returns[:, 1:] @ weights
    per_year = residuals.size * 365.25 / float((dates[-1] - dates[0]).astype(np.int64))
    return FundFit(
        dict(zip(indices, weights.tolist(), strict=True)),
        float(1 - residuals.var() / returns[:, 0].var()),
        float(residuals.std(ddof=1)) * math.sqrt(per_year),
        float(residuals.mean()) * per_year,
        dates,
    )


def _best_mix(gaps: Array) -> Array:
    """The weights from 0 that add up to 1, and make |gaps @ weights| least.

    A last equation asks softly for a sum of 1. It changes the solution's size, and not its shares.
    """
    scaled = gaps / max(float(np.linalg.norm(gaps)), 1e-12)
    weights, _ = nnls(np.vstack([scaled, np.ones(gaps.shape[1])]), np.append(0 * gaps[:, 0], 1.0))
    return np.asarray(weights / weights.sum())
