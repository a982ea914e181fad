"""One day's surface from a chain: SSVI smiles, spread over all terms, and bent to the quotes."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from markets.core.kernels import Array
from markets.options.chain import Chain, Smile
from markets.surfaces.bend_fit import BENDS, fit_bends
from markets.surfaces.ssvi import Skew, Smiles
from markets.surfaces.ssvi_fit import emphasis, fit_smiles
from markets.surfaces.tabled import SMILE_COLUMNS, tabulate, volatilities_in
from markets.surfaces.terms import knots, spread

QUOTED_TERM = 30 / 365
"""That of the variance swap which stands for a chain's level, as the VIX does."""


def fit_table(chain: Chain, long_run: float | None) -> Array:
    """The day's table of a `TabledSurface`. Before the first expiry and beyond the last, the smiles
    keep the skew of that expiry. `long_run` is as for `spread`."""
    expiries = expiries_of(chain)
    terms = knots(expiries)
    fitted = fit_smiles(chain)
    variance = spread(expiries, fitted.variance, terms, long_run)
    outer = Smiles.of_skew(variance, Skew(*(np.interp(terms, expiries, e) for e in fitted.skew)))
    inner = np.array([np.interp(terms, expiries, each) for each in fitted])
    smiles = Smiles(*np.where((terms < expiries[0]) | (terms > expiries[-1]), outer, inner))
    return tabulate(QUOTED_TERM, terms, smiles, *fit_bends(chain, terms, smiles))


def empty_tables(chains: Sequence[Chain]) -> Array:
    """Room for the table of each chain."""
    most = max(knots(expiries_of(chain)).size for chain in chains)
    return np.zeros((len(chains), most, SMILE_COLUMNS + BENDS))


def fit_error(table: Array, smile: Smile) -> float:
    """How far a table's volatilities lie outside an expiry's spreads, as a root mean square."""
    errors = volatilities_in(table, smile.log_moneyness, smile.term) - smile.volatilities
    outside = np.maximum(np.abs(errors) - smile.spreads / 2, 0.0)
    return float(np.sqrt(emphasis(smile) @ np.square(outside)))


def expiries_of(chain: Chain) -> Array:
    return np.array([smile.term for smile in chain.smiles])


def swap_volatility(chain: Chain) -> float:
    """That of a variance swap to the `QUOTED_TERM`, from the quotes of the expiries around it."""
    above = int(np.searchsorted(expiries_of(chain), QUOTED_TERM))
    around = chain.smiles[max(above - 1, 0) : above + 1]
    terms = [smile.term for smile in around]
    term = min(max(QUOTED_TERM, terms[0]), terms[-1])
    return float(np.sqrt(np.interp(term, terms, [_swap(smile) for smile in around]) / term))


def _swap(smile: Smile) -> float:
    """The mean total variance over a standard normal −d₂. The outermost quotes hold beyond them."""
    deviations = smile.volatilities * np.sqrt(smile.term)
    places = smile.log_moneyness / deviations + deviations / 2
    order = np.argsort(places)
    edges = np.linspace(-7, 7, 281)
    variances = np.interp((edges[1:] + edges[:-1]) / 2, places[order], deviations[order] ** 2)
    return float(variances @ np.diff(ndtr(edges)))
