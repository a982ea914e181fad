"""The criterion of a hedger who holds what a desk really held."""

from dataclasses import dataclass

from agents.criterion import Criterion
from agents.positions import Positions
from agents.view import View
from markets.core.kernels import Array


@dataclass(frozen=True)
class Actual(Criterion):
    """Follows its hedger's file of `positions`, which it is given when its desk opens."""

    positions: Positions | None = None

    def target(self, view: View) -> Array:
        assert self.positions
        return self.positions.at(view.quote.tick)[:, None]
