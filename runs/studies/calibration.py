"""`fit` on option quotes: a `[market]` table and its errors, as figures that are ready for JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from markets.core.errors import note, require, warn
from markets.core.kernels import Array
from markets.fitting.calibration import Calibration, calibrate
from markets.models.heston_parameters import HestonParameters
from markets.options.chain import DAYS_A_YEAR, Chain, Smile

WEEK = 7 / DAYS_A_YEAR
_POOR = 0.05
"""A root mean square error above it earns a warning."""
_LONGEST_TERM = 100
"""A model that fails within so many years earns one too."""
_QUARTER = 0.25


def calibrated(chain: Chain, model: str, shortest: float = WEEK) -> Calibration:
    """The fit to the expiries that are at least `shortest` years away."""
    smiles = [smile for smile in chain.smiles if smile.term >= shortest]
    require(
        smiles,
        f"its last expiry is only {chain.smiles[-1].term:.3g} years away: lower --shortest",
    )
    if dropped := len(chain.smiles) - len(smiles):
        note(f"expiries within {shortest:.3g} years are not fitted: {dropped}; see --shortest")
    if not chain.has_forwards:
        warn(
            "the file gives no forwards or rates, so both are taken for zero: "
            "give --rate and any --dividend-yield"
        )
    return calibrate(smiles, model)


def calibration_figures(chain: Chain, model: str, found: Calibration) -> dict[str, Any]:
    """Errors are of volatilities, as fractions, and all quotes count alike in them."""
    rate, dividend_yield = _flat_carry(found.smiles, chain.spot or 1.0)
    carry = {"rate": rate, "dividend_yield": dividend_yield, "drift": rate}
    errors = _errors(np.concatenate(found.errors))
    if errors["root_mean_square"] > _POOR:
        points = 100 * errors["root_mean_square"]
        warn(f"{model} misses these quotes by {points:.1f} volatility points")
    if model == "heston":
        _check_moments(HestonParameters(drift=rate, rate=rate, under_way=False, **found.estimates))
    return {
        "market": {"model": model} | carry | found.estimates,
        "date": chain.date and str(chain.date),
        "spot": chain.spot,
        "errors": errors,
        "expiries": {
            chain.label(smile): {"term": smile.term} | _errors(misses)
            for smile, misses in zip(found.smiles, found.errors, strict=True)
        },
        "on_bounds": list(found.on_bounds),
    }


def _errors(misses: Array) -> dict[str, float]:
    return {
        "quotes": misses.size,
        "root_mean_square": float(np.sqrt(np.mean(misses**2))),
        "largest": float(np.abs(misses).max()),
        "sum_of_squares": float(misses @ misses),
    }


def _flat_carry(smiles: Sequence[Smile], spot: float) -> tuple[float, float]:
    """The one rate and the one dividend yield that come nearest to all expiries' own.

    The spot may be of another hour than the options, so the forwards give the dividends alone if
    they are far enough apart.
    """
    terms = np.array([smile.term for smile in smiles])
    interest = -np.log([smile.discount for smile in smiles])
    dividends = interest - np.log([smile.forward / spot for smile in smiles])
    centred = terms - terms.mean() if np.ptp(terms) >= _QUARTER else terms
    rate = terms @ interest / (terms @ terms)
    dividend_yield = centred @ dividends / (centred @ terms)
    return round(float(rate), 8) + 0.0, round(float(dividend_yield), 8) + 0.0  # No minus zero.


def _check_moments(parameters: HestonParameters) -> None:
    limit = float(parameters.explosion(np.array([2.0]))[0])
    if limit < _LONGEST_TERM:
        warn(
            f"a scenario will refuse terms beyond {limit:.3g} years, where these estimates give "
            "the index an infinite variance"
        )
