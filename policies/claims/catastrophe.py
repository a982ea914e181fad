"""A fixed cover on the catastrophes of the catastrophe market (Møller 2000, Example 5.7).

They move the index, so every hedger sees them, and they count as market risk.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError
from markets.core.grid import Grid
from markets.core.kernels import Array, Mask
from markets.core.quote import Quote
from markets.core.random_streams import Stream
from markets.models.catastrophe import CATASTROPHES, FIRST_CATASTROPHE
from policies.claims.contract import CLAIM, PAYMENT, NonLife, journal_rows
from policies.liability import Experience, Incidents, Reserves, RiskShare, VarianceSpec
from policies.valuers.grid.columns import Columns
from policies.valuers.grid.delayed_information import revealed_risk
from policies.valuers.grid.products import Quantities

_NEEDS_MARKET = (
    'a catastrophe-cover needs an intensity of its own, or else model = "catastrophe" as the '
    "market and as each hedger's basis"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class CatastropheCover(NonLife):
    """Pays the amount at the term, if there has been a catastrophe."""

    amount: float

    @property
    def dates(self) -> Array:
        return np.array([self.term])

    def drawn(self, clock: Clock, stream: Stream, recorded: Mask) -> Experience:
        return _Watch(self, clock, recorded)

    def expected(self, clock: Clock, paths: int) -> Experience:
        return _Watch(self, clock, np.zeros(paths, bool))

    def _columns(self, grid: Grid) -> Columns:
        if (count := grid.factor(CATASTROPHES)) is None:
            raise InputError(_NEEDS_MARKET)
        payoff = np.where(count > 0, self.amount, 0.0)
        return Columns(grid, payoff[None, :, None], self.dates, [self._premiums])

    def reserves(
        self, dynamics: Dynamics, clock: Clock, fineness: float, max_bytes: float
    ) -> Reserves:
        columns = self._columns(dynamics.grid(self.term, fineness))
        return self._products(columns, _quantities, clock, fineness, max_bytes)

    def risk(self, dynamics: Dynamics, grid: Grid, times: Array, spec: VarianceSpec) -> RiskShare:
        columns = self._columns(grid)
        return revealed_risk(columns, times, spec, np.ones(2), lambda t: np.zeros((t.size, 1, 1)))

    def check_foresight(self, dynamics: Dynamics) -> None:
        raise InputError('information = "foresight" cannot cover catastrophes that move the market')


def _quantities(watch: "_Watch", time: float) -> Quantities:
    return Quantities(watch.ones, watch.ones)


class _Watch(Experience):
    """It is read from the quotes, so it is the same whether drawn or expected."""

    def __init__(self, cover: CatastropheCover, clock: Clock, recorded: Mask) -> None:
        self._cover = cover
        self._clock = clock
        self._recorded = recorded
        self.ones = np.ones((recorded.size, 2))
        self._paid = np.zeros(recorded.size)

    def _struck(self, quote: Quote) -> Mask:
        """The paths whose first catastrophe came in this tick, and within the term."""
        first = quote.factors[FIRST_CATASTROPHE]
        end = min(quote.time, self._cover.term)
        return (self._clock.time(quote.tick - 1) <= first) & (first < end)

    def advance(self, quote: Quote) -> Incidents | None:
        return Incidents("claim", self._struck(quote)[None, None].astype(float))

    def settle(self, quote: Quote) -> Array | None:
        if CATASTROPHES not in quote.factors:
            raise InputError(_NEEDS_MARKET)
        cover = self._cover
        start = self._clock.time(max(quote.tick - 1, 0))
        self._paid = np.full(quote.spot.size, cover.charges(quote.time) - cover.charges(start))
        if abs(quote.time - cover.term) < INSTANT:
            self._paid += cover.amount * (quote.factors[CATASTROPHES] > 0)
        return self._paid

    def income(self, quote: Quote) -> float:
        charges = self._cover.charges
        return charges(self._clock.time(quote.tick - 1)) - charges(quote.time)

    def journal(self, quote: Quote) -> NDArray[np.void]:
        struck = np.flatnonzero(self._recorded & self._struck(quote))
        paying = np.flatnonzero(self._recorded & (self._paid != 0))
        claims = journal_rows(CLAIM, struck, quote.factors[FIRST_CATASTROPHE][struck], 0.0, 1.0)
        return np.append(claims, journal_rows(PAYMENT, paying, quote.time, self._paid[paying]))

    def learn(self, truth: Self, quote: Quote) -> None:
        return
