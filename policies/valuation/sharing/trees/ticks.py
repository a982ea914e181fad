"""The reserves of some policies at every tick of a run, from their own trees."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.funds import Allocation
from markets.core.kernels import Array, Integers, kernel
from markets.core.quote import RATES, Quote
from markets.models.hull_white import HullWhite
from policies.policy_columns import PolicyColumns
from policies.valuation.sharing.funds import one_blend
from policies.valuation.sharing.mixtures import Hazards
from policies.valuation.sharing.trees.calendar import lay_out
from policies.valuation.sharing.trees.coefficients import Coefficients, rate_link
from policies.valuation.sharing.trees.packing import Packed, packed
from policies.valuation.sharing.trees.paths import mode_weights, read
from policies.valuation.sharing.trees.rates import MODES
from policies.valuation.sharing.trees.solve import (
    FIGURES,
    Market,
    Ticks,
    curves_of,
    dated,
    most_nodes,
    parts_of,
    solve,
)

_MOST_WINDOWS = 16


class TickTrees:
    """They are solved when first read. If not all ticks fit in `max_bytes`, a window of them is
    kept, and the trees are solved again when the run leaves it.

    `market` gives one fund's coefficients, from any of the run's quotes.
    """

    def __init__(
        self,
        policies: PolicyColumns,
        dynamics: Dynamics,
        market: Callable[[Allocation, Quote], Coefficients],
        clock: Clock,
        fineness: float,
        max_bytes: float,
    ) -> None:
        contracts: list[Any] = list(policies)
        self._book, self._forms = packed(contracts), np.arange(len(contracts))
        hazards = Hazards(PolicyColumns.of(contracts), range(len(contracts)))
        self._lives = hazards.months, hazards.curve
        self._blend = one_blend([each.allocation for each in contracts])
        self._model, self._market, self._clock = dynamics.of_fund(()), market, clock
        self._fineness, self._max_bytes = fineness, max_bytes
        self._ticks = min(clock.ticks + 1, clock.tick_at(policies.terms.max()))
        self._kept: Ticks | None = None
        self._betas = np.ones(len(contracts))

    def add(
        self,
        fund: Quote,
        points: tuple[Integers, Array],
        multiples: tuple[Array, Array],
        lives: tuple[Array, Array, Array],
        out: Array,
        deltas: Array,
    ) -> None:
        """As `read_pool` does, but the money that the deltas hold is added to `deltas`.

        points: each policy's place in its pool, and its weight.
        The `fund`'s spot and `deltas` have one row, or one for each point.
        """
        if fund.tick >= self._ticks:
            return
        if not (self._kept and 0 <= fund.tick - self._kept[1] < self._kept[3].shape[1]):
            self._kept = None
            self._kept = self._solved(fund)
        (_, first, values, axes), model = self._kept, self._model
        levels, variance = None, 0.0
        if isinstance(model, HullWhite):
            levels, variance = fund.factors[RATES], model.factor.variance(fund.time)
        modes = mode_weights(levels, variance, (values.shape[3], out.shape[1]))
        kept = self._book.contracts, values, axes, self._betas, float(rate_link(model, fund))
        where = fund.tick - first, fund.time, np.atleast_2d(fund.spot), modes
        read(kept, points, where, multiples, lives, (out, deltas))

    def _solved(self, quote: Quote) -> Ticks:
        book, count, (funds, weights) = self._book, self._forms.size, self._blend
        market = Coefficients.joined([self._market(mix, quote) for mix in funds])
        how = *market[:3], self._fineness
        blend = weights, np.full(count, float(self._model.spot))
        (parts, nodes), modes = _room(book, how, blend), MODES if market.rates[1] else 1
        window = max(self._max_bytes / (4 * count * parts * nodes * modes), 1.0)
        window = math.ceil(min(max(window, self._ticks / _MOST_WINDOWS), self._ticks))
        values = np.zeros((count, parts, window, modes, nodes), np.float32)
        axes, figures = np.zeros((count, window, 3)), np.empty((count, FIGURES))
        clock = self._clock.step, self._clock.time(self._clock.ticks)
        ticks = clock, quote.tick // window * window, values, axes
        solve(book, self._forms, self._lives, how, blend, ticks, figures)
        sound = np.isfinite(figures).all() and np.isfinite(values[:, :, 0]).all()
        require(sound, f"a fund ranges too widely for a tree: {OUT_OF_RANGE}")
        self._betas = weights @ market.betas
        return ticks


@kernel
def _room(book: Packed, market: Market, funds: tuple[Array, Array]) -> tuple[int, int]:
    """The most parts and the most nodes that any contract's tree has. See `solve`."""
    parts, nodes, mixed = 1, 1, np.empty(market[0].shape[1:])
    for form, spot in enumerate(funds[1]):
        contract, payments, rows, account = dated(book, form, spot)
        curves = curves_of(market, funds[0][form], mixed)
        if lay_out(rows, contract, account, curves, market[3], True):
            parts = max(parts, parts_of(rows, payments))
            for row in rows:
                nodes = max(nodes, most_nodes(row))
    return parts, nodes
