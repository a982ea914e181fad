"""Whether the curves that were read could be a market's."""

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array
from markets.sources.curves import UNDATED, CurveHistory
from runs.files.findings import Findings, option

_LOWEST_FORWARD = -0.05
_ROUNDING, _ABSURD = 0.01, 0.2
"""By how much the log of a discount factor may pass its bounds, without a warning and at all."""
_SPIKE = 0.025


def check_shape(curves: CurveHistory, findings: Findings) -> None:
    """A figure that is no yield, or has the wrong maturity, bends the curve as no market does."""
    terms = curves.terms
    rates = curves.zero_rates
    if terms.size < 2:
        return
    gaps = np.diff(terms)
    falls = np.diff(rates * terms, axis=1)  # Those of the log of the discount factor.
    highest = 0.1 + 3 * np.abs(np.median(rates, axis=1, keepdims=True))
    excess = np.maximum(_LOWEST_FORWARD * gaps - falls, falls - highest * gaps)
    excess[terms[1:] > curves.longest[:, None]] = 0.0
    advice = f"check the maturities, and that each column holds yields; see {option('column')}"
    if excess.max() > _ROUNDING:
        row, place = np.unravel_index(excess.argmax(), excess.shape)
        text = (
            f"its yields{_on(curves, int(row))} mean a forward rate of "
            f"{falls[row, place] / gaps[place]:.1%} a year from {terms[place]:.4g} to "
            f"{terms[place + 1]:.4g} years: {advice}"
        )
        require(np.median(excess.max(axis=1)) <= _ABSURD, text)
        findings.doubt(text)
    elif (spikes := _spikes(rates)).max(initial=0) > _SPIKE:
        row, place = np.unravel_index(spikes.argmax(), spikes.shape)
        findings.doubt(
            f"its zero rate of {rates[row, place + 1]:.2%} at {terms[place + 1]:.4g} years"
            f"{_on(curves, int(row))} is far from both its neighbours: {advice}"
        )


def _spikes(rates: Array) -> Array:
    """How far each inner rate lies above both its neighbours, or below both."""
    before = rates[:, 1:-1] - rates[:, :-2]
    after = rates[:, 1:-1] - rates[:, 2:]
    return np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0.0)


def _on(curves: CurveHistory, row: int) -> str:
    day = curves.dates[row]
    return "" if day == np.datetime64(UNDATED) else f" on {day}"
