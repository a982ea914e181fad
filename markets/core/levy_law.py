"""A Lévy market under the minimal martingale measure, as the valuers that need no grid read it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markets.core.errors import warn
from markets.core.kernels import Array

_NODES = 2**14
_MATERIAL = 1e-3
"""The yearly rate of jumps of negative weight that earns a warning."""


@dataclass(frozen=True, eq=False)
class LevyLaw:
    """diffusion: the yearly variance of the Brownian part.
    sizes, rates: the jumps in the log of the index, and their yearly rates under that measure.
    typical: the few jumps that stand for all in a covariance, with their real rates.
    """

    diffusion: float
    sizes: Array
    rates: Array
    typical: list[tuple[float, float]]

    @cached_property
    def variance(self) -> float:
        """That of the log of the index, a year."""
        return max(self.diffusion + float(self.rates @ np.square(self.sizes)), 1e-12)

    def quantiles(self, years: float, chances: Array) -> Array:
        """Those of the log of the discounted index over some years, but for a constant.

        Its density is found on even nodes, from its characteristic function.
        """
        if (negative := -float(self.rates.clip(max=0.0).sum())) > _MATERIAL:
            warn(
                f"the minimal martingale measure is signed: {negative:.2g} jumps a year have a "
                "negative weight, which a simulation cannot give them. A drift nearer to the rate "
                "removes this"
            )
        likely = np.abs(self.rates) * years > 1e-10
        reach = 2 * np.abs(self.sizes[likely]).max(initial=0.0)
        spacing = 2 * (reach + 10 * math.sqrt(self.variance * years)) / _NODES
        small = np.abs(self.sizes) < 5 * spacing  # These count as diffusion.
        diffusion = self.diffusion + float(self.rates[small] @ np.square(self.sizes[small]))
        likely &= ~small
        below, share = np.divmod(self.sizes[likely] / spacing, 1.0)
        rates = np.zeros(_NODES)
        np.add.at(rates, below.astype(np.int64) % _NODES, self.rates[likely] * (1 - share))
        np.add.at(rates, (below.astype(np.int64) + 1) % _NODES, self.rates[likely] * share)
        waves = 2 * np.pi * np.fft.rfftfreq(_NODES, spacing)
        smooth = max(diffusion * years, (2 * spacing) ** 2)
        exponent = years * (np.fft.rfft(rates) - rates.sum()) - smooth * waves**2 / 2
        density = np.fft.fftshift(np.fft.irfft(np.exp(exponent), _NODES)).clip(1e-18)
        nodes = spacing * (np.arange(_NODES) - _NODES // 2 + 0.5)
        found: Array = np.interp(chances, density.cumsum() / density.sum(), nodes)
        return found
