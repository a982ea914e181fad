"""The parameters of Heston's model, and the moments of the index that follow from them."""

from dataclasses import dataclass

import numpy as np

from markets.core.kernels import Array


@dataclass(frozen=True, kw_only=True)
class HestonParameters:
    """`variance` is today's. In the usual symbols the last four are θ, κ, ξ and ρ."""

    spot: float = 1.0
    drift: float
    rate: float
    dividend_yield: float = 0.0
    under_way: bool = False
    """Whether the variance has moved from `variance` by time 0 already."""
    variance: float
    long_run_variance: float
    mean_reversion: float
    volatility_of_variance: float
    correlation: float

    def inflow(self, real: bool) -> float:
        """The variance's drift where it is zero."""
        premium = 0.0 if real else self.drift - self.rate
        linked = self.correlation * self.volatility_of_variance
        return self.mean_reversion * self.long_run_variance - linked * premium

    def riccati(self, powers: Array) -> tuple[Array, Array]:
        """Minus the linear coefficient of each moment's Riccati equation, and its discriminant."""
        pull = self.mean_reversion - self.correlation * self.volatility_of_variance * powers
        return pull, pull**2 - self.volatility_of_variance**2 * powers * (powers - 1)

    def explosion(self, powers: Array) -> Array:
        """The time at which each moment of the index, below 0 or above 1, becomes infinite."""
        pull, discriminant = self.riccati(powers)
        root = np.sqrt(np.abs(discriminant)) + 1e-12
        with np.errstate(invalid="ignore", divide="ignore"):
            steady = np.where(pull > 0, np.inf, 2 * np.arctanh(-root / pull) / root)
        return np.where(discriminant < 0, 2 * np.arctan2(root, -pull) / root, steady)
