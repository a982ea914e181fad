"""The units in which a hedge is learned, so that no book is too large or too small for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.learning import observation as row
from agents.learning.band import LARGEST_INPUT
from agents.learning.observation import column, first_feature, pair
from markets.core.kernels import Array

_REACH = 4.0
"""The largest offset, as a multiple of the book's usual position."""
_USUAL = 0.95
"""An option's risk-minimizing position soars where it has hardly any gamma left. It is cut to this
quantile of its size."""
_UNBOUNDED = 1e30
_FLAT_SHARE = 0.25
"""The width of the band where the book has no gamma, as a share of its usual width."""


@dataclass(frozen=True, eq=False)
class Scales:
    """risk: the unit of money, which is the size of the starting hedge's error.
    units: each instrument's unit of position, which would add about that much risk. They are
        powers of two, so that a position is scaled and restored without rounding.
    reaches: each instrument's largest offset, in its unit.
    shifts, factors, bounds: by column; a scaled figure is (the figure − shift) × factor, but no
        further from zero than its bound.
    """

    risk: float
    units: Array
    reaches: Array
    shifts: Array
    factors: Array
    bounds: Array

    def scaled(self, rows: Array) -> Array:
        """Scale rows of shape (columns, paths) in place."""
        rows -= self.shifts[:, None]
        rows *= self.factors[:, None]
        return np.clip(rows, -self.bounds[:, None], self.bounds[:, None], out=rows)

    @classmethod
    def of(cls, rows: Array, options: Sequence[bool], risk: float) -> "Scales":
        """From a trial's rows, of shape (dates, columns, paths), which this may change.

        `options` says which of the instruments are options.
        """
        trading = rows[:-1]
        count = len(options)
        bounds = np.full(rows.shape[1], _UNBOUNDED)
        for one in np.flatnonzero(options).tolist():
            for at in column(one, row.BASE), column(one, row.ALTERNATIVE):
                bounds[at] = np.quantile(np.abs(trading[:, at]), _USUAL)
                np.clip(trading[:, at], -bounds[at], bounds[at], out=trading[:, at])
        sizes = np.sqrt(np.mean(trading**2, axis=(0, 2)))
        money = max(
            sizes[column(i, row.BASE)] * sizes[column(i, row.NOTIONAL)] for i in range(count)
        )
        shifts = np.zeros(sizes.size)
        factors = np.ones(sizes.size)
        units = np.ones(count)
        reaches = np.ones(count)
        rests = list[Array]()
        for one in range(count):
            gains = rest = rows[1:, column(one, row.GAIN)]
            for earlier in range(one):
                rest = rest - trading[:, pair(count, earlier, one)] * rests[earlier]
            rests.append(rest)
            notional = sizes[column(one, row.NOTIONAL)] or 1.0
            whole, own = (max(_spread(each), 1e-3 * notional) for each in (gains, rest))
            usual = max(money / notional, risk / whole)
            units[one] = unit = 2.0 ** np.round(np.log2(min(risk / own, usual)))
            reaches[one] = _REACH * usual / unit
            factors[[column(one, each) for each in (row.BASE, row.ALTERNATIVE)]] = 1 / unit
            for each in row.NOTIONAL, row.GAIN, row.CLOSED:
                factors[column(one, each)] = unit / risk
            for earlier in range(one):
                factors[pair(count, earlier, one)] = unit / units[earlier]
        factors[row.OWED] = 1 / risk
        curvature = trading[:, row.CURVATURE].mean()
        shifts[row.CURVATURE] = -curvature * _FLAT_SHARE / (1 - _FLAT_SHARE) or -1.0
        factors[row.CURVATURE] = 1 / (curvature - shifts[row.CURVATURE])
        for at in range(first_feature(count), sizes.size):
            shifts[at] = trading[:, at].mean()
            spread = trading[:, at].std()
            factors[at] = 1 / spread if spread > 1e-9 * sizes[at] else 0.0
        bounds = np.where(bounds < _UNBOUNDED, bounds * factors, bounds)
        bounds[row.CURVATURE] = bounds[first_feature(count) :] = LARGEST_INPUT
        return cls(risk, units, reaches, shifts, factors, bounds)


def _spread(gains: Array) -> float:
    """The size of the total of gains of shape (dates, paths), if they are uncorrelated."""
    return float(np.sqrt(np.sum(gains**2) / gains.shape[1]))
