"""One contract's steps of Thiele's equation as tables, without the market's move."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from markets.core.clock import INSTANT
from markets.core.grid import Grid, subdivide
from markets.core.kernels import Array, Integers
from markets.core.quote import MORTALITY
from policies.life.cohorts import Cohorts
from policies.valuation.daily.mortality_levels import MortalityLevels
from policies.valuation.interpolation import stencil
from policies.valuation.thiele import Thiele, carry

COARSE = 4
"""Far from today the values are smooth, and are held on only one of so many nodes."""

PRICE_RATIOS = np.geomspace(0.1, 2.5, 240)
"""An annuity's price over the sum of its payments. What depends on it is tabulated at these."""

_NEAR_STEP, _FAR_STEP, _NEAR = 1 / 48, 1 / 6, 0.08
"""In years. The fine nodes and the short steps reach at least `_NEAR` beyond today."""


class Steps(NamedTuple):
    """Step m ends at times[m + 1]. A cell is a node of a sheet.

    kept, paid: in each half of a step, the later first, the values on each level of mortality
        become kept @ values + paid; shapes (steps, 2, levels, states, states, cells) and
        (steps, 2, levels, states, cells).
    mixed: each step's expectation over those levels, shape (steps, levels, levels).
    dated: what is paid at the end of each step, shape (steps, states, cells).
    event_rows: where each step's rows start in the sparse matrix that reads the values at the
        cells where its events land; -1 if it has none. The next three hold that matrix, by rows.
    annuity_step: the step whose payments depend on an annuity's price, or -1. They are then in
        `by_price`, for each of `PRICE_RATIOS`.
    """

    times: Array
    kept: Array
    paid: Array
    mixed: Array
    dated: Array
    event_rows: Integers
    starts: NDArray[np.int32]
    cells: NDArray[np.int32]
    weights: Array
    annuity_step: int
    by_price: Array


class _FixedNodes(Grid):
    """Nodes that stay where they are. The market's move on them is the kernel's to make."""

    def __init__(self, like: Grid, spacing: float, mortality: float) -> None:
        low, high = COARSE * spacing * np.round(like.nodes[[0, -1]] / (COARSE * spacing))
        super().__init__(like.spot, low, high - spacing / 2, spacing)
        self._mortality = mortality

    def factor(self, name: str) -> Array | None:
        return np.array([self._mortality]) if name == MORTALITY else None

    def shift(self, time: float) -> float:
        return 0.0

    def discount(self, start: float, end: float) -> float:
        raise NotImplementedError

    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        raise NotImplementedError


class StepTables:
    """The tables of one contract, on nodes that span those of `like` at a given spacing."""

    def __init__(
        self, cohorts: Cohorts, like: Grid, spacing: float, mortality: MortalityLevels
    ) -> None:
        grids = [_FixedNodes(like, spacing, level) for level in mortality.levels.tolist()]
        self.grid, self._generator = grids[0], mortality.generator
        self.spots, self.cohorts = self.grid.spots(0.0), cohorts
        far_times = subdivide(cohorts.dates, _FAR_STEP)
        self._near = [Thiele(cohorts, grid, subdivide(far_times, _NEAR_STEP)) for grid in grids]
        self.levels = self._near[0].levels

        # Cubic interpolation refines the coarse nodes. Its transpose coarsens the fine ones, which
        # smooths a payment's kink so that its place between two nodes causes no error.
        self.refine = stencil(self.spots[::COARSE], self.spots, inside=4, beyond=2)
        size, places = self.spots.size, stencil(self.grid.nodes[::COARSE], self.grid.nodes, 4, 4)
        coarsen = _matrix(*places).T.tolil() / COARSE
        for row in (*range(4), *range(-4, 0)):  # The ends lack neighbours, and are smooth anyway.
            coarsen[row] = np.arange(size) == np.arange(0, size, COARSE)[row]
        sheets = sparse.identity(self.levels.size)
        between = sparse.kron(sheets, coarsen).tocsr(), sparse.kron(sheets, _matrix(*self.refine))
        solvers = [Thiele(cohorts, grid, far_times) for grid in grids]
        self.far = _tabulate(solvers, self._generator, range(1, far_times.size), between)
        self._recent: dict[tuple[int, int], Steps] = {}

    def near(self, time: float) -> Steps:
        """The short steps from a time on, until the far ones take over."""
        times = self.far.times
        first = int(np.searchsorted(times, time + INSTANT)) - 1
        last = min(int(np.searchsorted(times, time + _NEAR)), times.size - 1)
        if (first, last) not in self._recent:  # A profit is explained from the tick before too.
            start, end = np.searchsorted(self._near[0].times, times[[first, last]] - INSTANT)
            steps = _tabulate(self._near, self._generator, range(start + 1, end + 1))
            self._recent = dict([*self._recent.items()][-1:]) | {(first, last): steps}
        return self._recent[first, last]


def _matrix(places: Integers, weights: Array, columns: int | None = None) -> Any:
    """The sparse matrix of a stencil of shape (neighbours, rows)."""
    rows = np.broadcast_to(np.arange(places.shape[1]), places.shape)
    shape = places.shape[1], columns or int(places.max()) + 1
    return sparse.csr_matrix((weights.ravel(), (rows.ravel(), places.ravel())), shape)


def _tabulate(
    solvers: list[Thiele], generator: Array, steps: range, between: tuple[Any, Any] | None = None
) -> Steps:
    """There is a solver for each level of mortality, among which `generator` moves. `between` are
    the matrices from the fine cells to the coarse ones, and back."""
    from scipy.linalg import expm

    solver = solvers[0]
    cohorts, times, states = solver.cohorts, solver.times, solver.shape[1]
    cells = int(np.prod(solver.shape[2:]))

    def held(values: Array) -> Array:
        flat = values.reshape(-1, cells)
        found: Array = flat if between is None else (between[0] @ flat.T).T
        return found.reshape(*values.shape[:-1], -1)

    nothing = np.zeros((1, states, cells))
    units = np.repeat(np.eye(states)[:, None, :, None], cells, axis=3)
    kept, paid, dated, rows, events = [], [], [], [], list[Any]()
    annuity_step, by_price = -1, np.empty((0, 0, 0))
    for step in steps:
        halves = [own.period(step, 0.5, times[end]) for end in (step, step - 1) for own in solvers]
        columns = [[carry(cohorts, unit, half.hazards)[0] for unit in units] for half in halves]
        kept.append(held(np.swapaxes(columns, 1, 2)))
        paid.append(held(np.array([solver.insure(nothing, half)[0] for half in halves])))
        if solver.schedule.prices_annuity(step):
            ladder = [solver.dated(step, ratio) for ratio in PRICE_RATIOS.tolist()]
            annuity_step = step - steps[0]
            by_price = held(np.array(ladder).reshape(-1, states, cells))
            dated.append(held(nothing[0]))
        else:
            dated.append(held((np.zeros(solver.shape) + solver.dated(step)).reshape(states, cells)))
        rows.append(
            sum(each.shape[0] for each in events) if solver.schedule.resets[step, 0] else -1
        )
        if rows[-1] >= 0:
            landing = _landing(solver, step)
            events.append(landing if between is None else between[0] @ landing @ between[1])
    matrix = sparse.vstack(events or [sparse.csr_matrix((1, 1))]).tocsr()
    ends, halves_shape = times[steps[0] - 1 : steps[-1] + 1].copy(), (len(steps), 2, len(solvers))
    return Steps(
        ends,
        np.ascontiguousarray(kept).reshape(*halves_shape, states, states, -1),
        np.ascontiguousarray(paid).reshape(*halves_shape, states, -1),
        np.ascontiguousarray(expm(np.diff(ends)[:, None, None] * generator)),
        np.ascontiguousarray(dated),
        np.array(rows),
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        annuity_step,
        np.ascontiguousarray(by_price),
    )


def _landing(solver: Thiele, step: int) -> Any:
    """The matrix that reads a state's values at the cells where a date's events land."""
    (sheets, across), (nodes, along) = solver.landing(step, np.zeros(1, np.int64), power=1)
    size = solver.grid.nodes.size
    cells = solver.levels.size * size
    places, weights = sheets[:, None] * size + nodes, across[:, None] * along
    return _matrix(places.reshape(-1, cells), weights.reshape(-1, cells), cells)
