"""The reserves of some policies at every tick of a run, from their own trees."""

import math

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.funds import Allocation
from markets.core.kernels import Array, kernel
from markets.core.quote import RATES, Quote
from markets.models.hull_white import HullWhite
from policies.liability import USUAL_BYTES, Decomposition, Reserves
from policies.life.lives import Lives
from policies.valuers.compiled import Group, timetable_of
from policies.valuers.surprise import Counts, unforeseen
from policies.valuers.tree.coefficients import Coefficients, coefficients, curves_of, rate_link
from policies.valuers.tree.nodes import Demands, lay_out, most_nodes
from policies.valuers.tree.paths import Moment, mode_weights, read
from policies.valuers.tree.rates import MODES
from policies.valuers.tree.solve import FIGURES, Task, Ticks, account_of, parts_of, solve

_MOST_WINDOWS = 16
_POOL_BYTES = 64 * 200 * 4
"""About what a pool's trees keep for each tick and mode, at a fineness of 1."""


def fineness_on(clock: Clock, fineness: float) -> float:
    """A tick before a kink, the nodes must still be closer than the fund moves in that time."""
    return float(np.clip(max(2 * fineness, clock.ticks_per_year**0.5 / 2), 2, 8))


def fit_in_memory(model: Dynamics, clock: Clock, fineness: float) -> bool:
    """Whether a full pool's trees at all ticks would take no more than a model usually may."""
    modes = MODES if model.has_random_rates else 1
    return _POOL_BYTES * fineness_on(clock, fineness) * modes * clock.ticks <= USUAL_BYTES


class Markets:
    """One model's coefficients up to the `horizon`, which all of a book's pools share."""

    def __init__(self, dynamics: Dynamics, horizon: float) -> None:
        self.dynamics = dynamics
        self._horizon = horizon
        self._known: dict[tuple[Allocation, ...], Coefficients] = {}

    def of(self, funds: tuple[Allocation, ...], quote: Quote) -> Coefficients:
        """Any of the run's quotes gives the same."""
        if funds not in self._known:
            models = [self.dynamics.of_fund(mix) for mix in funds]
            self._known[funds] = coefficients(models, quote.changed(time=0.0), self._horizon)
        return self._known[funds]


class TreesOnTicks(Reserves[Lives]):
    """A pool's reserves on any funds. It takes the market's own quote.

    The trees are solved when first read. If not all ticks fit in `max_bytes`, a window of them is
    kept, and the trees are solved again when the run leaves it.
    """

    def __init__(
        self, group: Group, markets: Markets, clock: Clock, fineness: float, max_bytes: float
    ) -> None:
        self._group = group
        self._markets = markets
        self._model = markets.dynamics.of_fund(())
        self._clock = clock
        self._fineness = fineness_on(clock, fineness)
        self._max_bytes = max_bytes
        self._ticks = min(clock.ticks + 1, math.ceil((group.term - INSTANT) / clock.step))
        self._kept: Ticks | None = None
        self._betas = np.empty(0)

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        if quote.time > self._group.term + INSTANT:
            return
        found, counts = unforeseen(quote, lives)
        if quote.tick < self._ticks:
            money = self._read(quote, lives, counts, found)
            for name, units in self._group.funds.summed_deltas(quote, money).items():
                total.delta_of(name)[:] += units
        total.reserve += found.reserve * quote.discount
        total.ratio += found.ratio / quote.spot
        total.surprise += found.surprise * quote.discount

    def _read(self, quote: Quote, lives: Lives, counts: Counts, found: Decomposition) -> Array:
        """Returns the money that the deltas hold, by fund or by point."""
        if not (self._kept and 0 <= quote.tick - self._kept.first < self._kept.axes.shape[1]):
            self._kept = None
            self._kept = self._solved(quote)
        model = self._model
        modes = np.ones((1, quote.spot.size), np.float32)
        if isinstance(model, HullWhite):
            modes = mode_weights(quote.factors[RATES], model.factor.variance(quote.time))
        spots = np.atleast_2d(lives.cohorts.fund(quote).spot)
        link = rate_link(model, quote)
        moment = Moment(quote.tick, quote.time, spots, lives.units, lives.level, modes, link)
        money = np.zeros(spots.shape)
        weights = lives.cohorts.weights
        policies = self._group.policies
        read(policies, self._kept, self._betas, weights, moment, counts, found.figures, money)
        return money

    def _solved(self, quote: Quote) -> Ticks:
        funds = self._group.funds
        count = len(funds.weights)
        market = self._markets.of(funds.few, quote)
        start = float(self._model.spot) * self._group.opening, np.ones(count), np.empty(0)
        task = Task(self._group.policies, market, funds.weights, *start, self._fineness)
        parts, nodes = _room(task)
        modes = MODES if market.volatility else 1
        window = max(self._max_bytes / (4 * count * parts * nodes * modes), 1.0)
        window = math.ceil(min(max(window, self._ticks / _MOST_WINDOWS), self._ticks))
        ticks = Ticks(
            step=self._clock.step,
            end=self._clock.time(self._clock.ticks),
            first=quote.tick // window * window,
            values=np.zeros((count, parts, window, modes, nodes), np.float32),
            axes=np.zeros((count, window, 3)),
        )
        solve(task, 0, ticks, figures := np.empty((count, FIGURES)))
        sound = np.isfinite(figures).all() and np.isfinite(ticks.values[:, :, 0]).all()
        require(sound, f"a fund ranges too widely for a tree: {OUT_OF_RANGE}")
        self._betas = funds.weights @ market.betas
        return ticks


@kernel
def _room(task: Task) -> tuple[int, int]:
    """The most parts and the most nodes that any policy's tree has."""
    parts = nodes = 1
    mixed = np.empty(task.market.totals.shape[1:])
    for policy in range(task.spots.size):
        table = timetable_of(task.policies, policy)
        account = account_of(task, table, policy)
        curves = curves_of(task.market, task.weights[policy], mixed)
        layout = lay_out(table, curves, Demands(account, account, task.fineness, True, np.empty(0)))
        parts = max(parts, parts_of(table, layout.steps_up))
        for date in range(table.times.size if layout.sound else 0):
            nodes = max(nodes, most_nodes(layout, date))
    return parts, nodes
