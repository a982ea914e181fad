"""What a model that is marked to market asks of a volatility surface."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from markets.core.kernels import Array, Integers, Level
from markets.core.quote import Quote


class Slice(NamedTuple):
    """The surface at one term, on every path.

    volatility: the yearly one at the forward.
    pass_through: how far that moves for each unit of the day's quote.
    skew: as for a `Lognormal`; None if all strikes have that volatility.
    """

    volatility: Level
    pass_through: Level
    skew: Array | None


class VolatilitySurface(ABC):
    """It follows one short-term quote a day, which is the factor `IMPLIED`. A move in that factor
    moves the volatility of every term, and that of longer terms less."""

    term: float
    """In years, that of the day's quote."""

    @abstractmethod
    def slice(self, quote: Quote, term: float) -> Slice:
        """The volatilities of options that expire `term` years from now."""

    @property
    @abstractmethod
    def is_flat(self) -> bool:
        """Whether every term has the day's quote as its volatility at the money."""

    @property
    @abstractmethod
    def has_skew(self) -> bool:
        """Whether the volatility depends on the strike."""

    def factors(self, rows: Integers) -> dict[str, Array]:
        """The further factors that `slice` reads, given each path's row among the daily quotes."""
        return {}

    def doubt(self, first: int, last: int, longest: float) -> None:
        """Warn of weak quotes between two days, for terms up to `longest` years."""
        return
