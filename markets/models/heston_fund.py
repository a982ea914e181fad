"""A fund that holds an index with Heston's random variance beside lognormal ones."""

from dataclasses import dataclass, replace

from markets.core.dynamics import Extension
from markets.core.funds import Mix
from markets.core.grid import Grid
from markets.core.heston_law import HestonLaw
from markets.core.kernels import Level
from markets.core.quote import Quote
from markets.models.heston_parameters import HestonParameters


@dataclass(frozen=True)
class HestonFund(Extension):
    """`inner` is the model of the market's own index."""

    mix: Mix

    def __post_init__(self) -> None:
        super().__post_init__()
        dividend_yield = self.mix.share * self.inner.dividend_yield + self.mix.dividend_yield
        object.__setattr__(self, "dividend_yield", dividend_yield)

    @property
    def heston(self) -> HestonLaw | None:
        law = self.inner.heston
        return law and replace(law, mix=self.mix)

    def volatility_at(self, quote: Quote) -> Level:
        return self.mix.volatility(self.inner.volatility_at(quote))

    def grid(self, horizon: float, fineness: float = 1.0, reach: float = 0.0) -> Grid:
        from markets.models.heston_grid import HestonGrid  # SciPy is slow to import.

        if isinstance(self.inner, HestonParameters):
            return HestonGrid(self.inner, horizon, fineness, reach, self.mix)
        return self.inner.grid(horizon, fineness, reach)
