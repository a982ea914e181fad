"""A surface's past moves, in the units of its daily quote, which are those of vega."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.core.kernels import Array, Integers
from markets.core.market import Dated
from markets.core.quote import IMPLIED, Quote
from markets.surfaces.surface import VolatilitySurface

_TERM = 1.0


def volatility_factors(quoted: Dated, surface: VolatilitySurface) -> dict[str, Dated]:
    """The history of the quote, and that which goes with the surface's vega. One day has none."""
    if quoted.days.size < 2:
        return {}
    follows_quote = not surface.factors(np.arange(1))
    return {"vega": quoted if follows_quote else _EquivalentQuote(quoted, surface), IMPLIED: quoted}


@dataclass(frozen=True)
class _EquivalentQuote:
    """The running sum of the moves in the quote that explain those of the one-year volatility.

    Vega passes the quote's move on to long terms by a fixed rule, which a surface that is built
    anew each day need not keep to. Guarantees depend on the long terms. The values need every
    day's surface, and so are found only when they are read.
    """

    quoted: Dated
    surface: VolatilitySurface

    @property
    def days(self) -> Integers:
        return self.quoted.days

    @cached_property
    def values(self) -> Array:
        levels = self.quoted.values
        factors = {IMPLIED: levels, **self.surface.factors(np.arange(levels.size))}
        zeros = np.zeros(levels.size)
        days_as_paths = Quote(0, 0.0, zeros + 1, zeros, 1.0, zeros, factors)
        long = self.surface.slice(days_as_paths, _TERM)
        passed = np.convolve(np.asarray(long.pass_through), [0.5, 0.5], "valid")
        return np.append(0.0, np.cumsum(np.diff(long.volatility) / passed))
