"""A model's parameters from one day's option quotes, by least squares in implied volatility."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from markets.core.errors import require, warn
from markets.core.kernels import Array
from markets.fitting.ranges import Range
from markets.options import moments
from markets.options.black import black_vega, implied_volatility
from markets.options.chain import Smile
from markets.options.fourier import FourierPricer
from markets.options.moments import Complex

_REACH = 4.0
"""In standard deviations at the money. Further out, options are worth a few ticks, and their
volatilities, which no model reaches, would decide the fit."""
_MOST_STRIKES = 30
"""Of an expiry with more, so many are taken, evenly. Neighbours tell little that is new."""
_USUAL_MISS = 0.01
"""A quote counts half if its spread is as wide as this, which is how far a model usually misses."""
_PRICES = (1e-10, 1 - 1e-10)
"""A model's prices are held to these shares of their upper bound. Beyond them all is rounding."""
_ACCURACY = 1e-4
"""The root mean square by which finer panels may move the fitted volatilities."""
_SAMPLE = 3
"""That is tried on so many strikes of each expiry."""
_FINENESSES = (1, 2, 4, 8)
_BUMP = 1e-5
_MOST_STEPS = 200
_AT_BOUND = 0.01


@dataclass(frozen=True)
class Calibration:
    """`estimates` are by the market's keys, and hold under the pricing measure.

    smiles: the quotes that were fitted.
    fitted: the model's volatilities at the strikes of each.
    on_bounds: the keys that ended at an edge of the range in which they were sought.
    """

    estimates: dict[str, float]
    smiles: tuple[Smile, ...]
    fitted: tuple[Array, ...]
    on_bounds: tuple[str, ...]

    @property
    def errors(self) -> list[Array]:
        """The model's volatilities less the quoted ones, for each smile."""
        pairs = zip(self.fitted, self.smiles, strict=True)
        return [fitted - smile.volatilities for fitted, smile in pairs]


@dataclass(frozen=True)
class _Model:
    """`starts` gives the points to search from, for the first and the last term's volatility."""

    log_moments: Callable[..., Complex]
    ranges: dict[str, Range]
    starts: Callable[[float, float], list[tuple[float, ...]]]
    fewest_terms: int = 1

    def coded(self, values: Sequence[float]) -> Array:
        return np.array(list(map(Range.code, self.ranges.values(), values)))

    def decoded(self, codes: Array) -> dict[str, float]:
        return dict(zip(self.ranges, map(Range.decode, self.ranges.values(), codes), strict=True))

    @property
    def bounds(self) -> tuple[Array, Array]:
        ranges = self.ranges.values()
        return self.coded([one.low for one in ranges]), self.coded([one.high for one in ranges])


_MODELS = {
    "black-scholes": _Model(
        moments.black_scholes, {"volatility": Range(0.005, 5)}, lambda short, long: [(long,)]
    ),
    "merton": _Model(
        moments.merton,
        {
            "volatility": Range(0.01, 3),
            "jump_intensity": Range(0.001, 100),
            "jump_mean": Range(-2, 2),
            "jump_volatility": Range(0.005, 1),
        },
        lambda short, long: [(0.7 * long, 0.3, -long, long), (0.6 * long, 3, -long / 3, long / 3)],
    ),
    "heston": _Model(
        moments.heston,
        {
            "variance": Range(1e-4, 3.9),
            "long_run_variance": Range(1e-4, 3.9),
            "mean_reversion": Range(0.01, 100),
            "volatility_of_variance": Range(0.01, 9.9),
            "correlation": Range(-0.99, 0.99),
        },
        lambda short, long: [(short**2, long**2, 3, 4 * long, -0.5)],
        fewest_terms=3,
    ),
}


def calibrate(smiles: Sequence[Smile], name: str) -> Calibration:
    """Each expiry counts alike, and within one a quote counts less the wider its spread."""
    model = _MODELS[name]
    smiles = tuple(_thinned(smile, _MOST_STRIKES) for smile in smiles)
    counts = [smile.strikes.size for smile in smiles]
    least = 2 * len(model.ranges)
    require(sum(counts) >= least, f"a fit of {name} needs {least} quotes, and has {sum(counts)}")
    if len(smiles) < model.fewest_terms:
        warn(
            f"fewer than {model.fewest_terms} expiries do not determine how {name}'s volatility "
            "changes with the term: trust the fit for these expiries alone"
        )
    ends = smiles[0].volatility_at_forward, smiles[-1].volatility_at_forward
    starts = list(map(model.coded, model.starts(*ends)))
    samples = [_thinned(smile, _SAMPLE) for smile in smiles]
    for fineness in _FINENESSES:
        problem = _Problem(model, smiles, fineness)
        best = min(map(problem.solved, starts), key=lambda found: found.cost)
        rough = _Problem(model, samples, fineness).volatilities(best.x)
        fine = _Problem(model, samples, 2 * fineness).volatilities(best.x)
        if np.sqrt(np.mean((fine - rough) ** 2)) < _ACCURACY:
            break
        starts = [best.x]
    fitted = problem.volatilities(best.x)
    if not best.success:
        warn("the search for the best fit stopped before it had settled")
    estimates = model.decoded(best.x)
    margins = np.abs(np.array(model.bounds) - best.x).min(axis=0)
    on_bounds = tuple(key for key, gap in zip(estimates, margins, strict=True) if gap < _AT_BOUND)
    if on_bounds:
        ended = " and ".join(f"{key} = {estimates[key]:.3g}" for key in on_bounds)
        warn(f"the fit ends on a bound, with {ended}: {name} may not suit these quotes")
    return Calibration(
        estimates, smiles, tuple(np.split(fitted, np.cumsum(counts)[:-1])), on_bounds
    )


def _thinned(smile: Smile, most: int) -> Smile:
    """At most so many of the quotes within reach. The one nearest to the forward always is."""
    distances = np.abs(smile.log_moneyness)
    reach = _REACH * smile.volatility_at_forward * np.sqrt(smile.term)
    near = np.flatnonzero(distances <= max(reach, distances.min()))
    kept = near[np.linspace(0, near.size - 1, min(near.size, most)).round().astype(int)]
    return replace(
        smile,
        strikes=smile.strikes[kept],
        volatilities=smile.volatilities[kept],
        spreads=smile.spreads[kept],
    )


class _Problem:
    """The weighted errors of a model's volatilities, as a function of its coded parameters."""

    def __init__(self, model: _Model, smiles: Sequence[Smile], fineness: int) -> None:
        self._model = model
        self._pricer = FourierPricer(smiles, fineness)
        self._moneyness = np.concatenate([smile.log_moneyness for smile in smiles])
        self._terms = np.concatenate([np.full(smile.strikes.size, smile.term) for smile in smiles])
        self._quoted = np.concatenate([smile.volatilities for smile in smiles])
        weights = [1 / (smile.spreads**2 + _USUAL_MISS**2) for smile in smiles]
        self._scales = (
            np.sqrt(np.concatenate([each / each.sum() for each in weights])) / _USUAL_MISS
        )

    def solved(self, start: Array) -> OptimizeResult:
        return least_squares(
            self._errors, start, self._slopes, self._model.bounds, ftol=1e-7, max_nfev=_MOST_STEPS
        )

    def volatilities(self, codes: Array) -> Array:
        return implied_volatility(self._prices(codes), self._moneyness, self._terms)

    def _prices(self, codes: Array) -> Array:
        prices = self._pricer.prices(partial(self._model.log_moments, **self._model.decoded(codes)))
        highest = np.exp(np.minimum(self._moneyness, 0.0))
        return np.asarray(np.clip(prices, _PRICES[0] * highest, _PRICES[1] * highest))

    def _errors(self, codes: Array) -> Array:
        return np.asarray(self._scales * (self.volatilities(codes) - self._quoted))

    def _slopes(self, codes: Array) -> Array:
        """They are those of the prices over vega, which saves an inversion for each parameter."""
        prices = self._prices(codes)
        roots = np.sqrt(self._terms)
        deviations = implied_volatility(prices, self._moneyness, 1.0)
        vegas = black_vega(self._moneyness, deviations) * roots
        moved = np.array([self._prices(codes + bump) for bump in _BUMP * np.eye(codes.size)])
        return np.transpose(self._scales * (moved - prices) / (_BUMP * vegas))
