"""The keys of the local volatility market."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from markets.core.keys import NotNegative, Volatility
from markets.core.market import Market
from markets.models.local_volatility import LocalVolatility
from runs.scenario.markets.base import SteadyKeys
from runs.scenario.setting import Setting


def _in_rows(given: Any) -> Any:
    flat = isinstance(given, list | tuple) and given and not isinstance(given[0], list | tuple)
    return [given] if flat else given


class LocalVolatilityKeys(SteadyKeys):
    """The volatility is a function of time and of the index: linear between the points given, and
    flat beyond them."""

    model: Literal["local-volatility"]
    levels: tuple[NotNegative, ...]
    """Values of the index, either side of `spot`."""
    times: tuple[NotNegative, ...] = (0.0,)
    """Years from the start."""
    volatilities: Annotated[tuple[tuple[Volatility, ...], ...], BeforeValidator(_in_rows)]
    """One for each level; with `times`, such a list for each time. They are local volatilities, and
    not implied ones."""

    def build(self, setting: Setting) -> Market:
        return LocalVolatility(
            levels=self.levels,
            times=self.times,
            volatilities=self.volatilities,
            interest=self.forwards(setting),
            **self.shared(),
        )
