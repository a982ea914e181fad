"""A surface that has its own smiles on each day, as chains or several indexes give them."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from markets.core.kernels import Array, Integers, kernel
from markets.core.quote import IMPLIED, SURFACE, Quote
from markets.surfaces.smile import CORRELATION, FIRST_BEND, STEEPNESS, smiled
from markets.surfaces.ssvi import Smiles
from markets.surfaces.surface import Slice, VolatilitySurface
from markets.surfaces.terms import reach

_TERM, _MOVING, _VARIANCE, _CALL_WING, _PUT_WING, SMILE_COLUMNS = range(6)
"""The columns of a day's table, which any bends follow. `_MOVING` is the part of the total variance
at the money that is in proportion to the square of the day's quote."""


def tabulate(quoted_term: float, terms: Array, smiles: Smiles, *bends: Array) -> Array:
    """A table of shape (..., terms, columns), from figures whose last axis is that of the terms."""
    shares = reach(quoted_term, terms)
    moving = np.cumsum(shares * np.diff(smiles.variance, prepend=0.0), axis=-1)
    return np.stack(np.broadcast_arrays(terms, moving, *smiles, *bends), axis=-1)


def padded(tables: Array, terms: int) -> Array:
    """Tables whose last term is repeated until they have so many."""
    return tables[..., np.minimum(np.arange(terms), tables.shape[-2] - 1), :]


@dataclass(frozen=True, eq=False)
class TabledSurface(VolatilitySurface):
    """Between the terms of a day's table every column is linear, which admits no arbitrage.

    quoted: each day's own quote. Where the factor differs from it, the forward variances move with
        it, and each term keeps its skew.
    tables: shape (days, terms, columns). A day with fewer terms is `padded`.
    """

    term: float
    quoted: Array
    tables: Array

    @property
    def is_flat(self) -> bool:
        return False

    @property
    def has_skew(self) -> bool:
        return True

    def factors(self, rows: Integers) -> dict[str, Array]:
        return {SURFACE: rows.astype(float)}

    def slice(self, quote: Quote, term: float) -> Slice:
        return _slice(
            self.tables, self.quoted, quote.factors[SURFACE], quote.factors[IMPLIED], term
        )


def volatilities_in(table: Array, log_strikes: Array, term: float) -> Array:
    """Those of one day's table, at each log(strike / forward)."""
    one = np.ones(1)
    volatility, _, skew = _slice(table[None], one, np.zeros(1), one, term)
    return smiled(volatility, cast(Array, skew), log_strikes, term)


def _slice(tables: Array, own: Array, rows: Array, quoted: Array, term: float) -> Slice:
    out = np.empty((2 + FIRST_BEND + tables.shape[2] - SMILE_COLUMNS, rows.size))
    _read(tables, own, rows, quoted, float(term), out)
    return Slice(out[0], out[1], out[2:])


@kernel
def _read(tables: Array, own: Array, rows: Array, quoted: Array, term: float, out: Array) -> None:
    """Fill in the volatility at the money, its pass-through, and the figures of the skew."""
    skew = out[2:]
    found = np.empty(tables.shape[2])
    for path in range(rows.size):
        row = round(rows[path])  # A nudge to every factor of volatility leaves the day as it is.
        table = tables[row]
        held = min(max(term, table[0, _TERM]), table[-1, _TERM])
        above = 1
        while table[above, _TERM] < held:
            above += 1
        share = (held - table[above - 1, _TERM]) / (table[above, _TERM] - table[above - 1, _TERM])
        for column in range(found.size):
            found[column] = (1 - share) * table[above - 1, column] + share * table[above, column]
        ratio = quoted[path] / own[row]
        variance = found[_VARIANCE] + (ratio**2 - 1) * found[_MOVING]
        volatility = math.sqrt(max(variance, 1e-20) / held)
        out[0, path] = volatility
        out[1, path] = ratio * found[_MOVING] / (own[row] * volatility * held)
        wings = found[_CALL_WING] + found[_PUT_WING]
        skew[STEEPNESS, path] = wings * math.sqrt(1 + 1 / found[_VARIANCE])
        skew[CORRELATION, path] = (found[_CALL_WING] - found[_PUT_WING]) / wings
        for bend in range(found.size - SMILE_COLUMNS):
            skew[FIRST_BEND + bend, path] = found[SMILE_COLUMNS + bend]
