"""A market's operator on a grid, which is all that the backward solver knows of it."""

import math
from abc import ABC, abstractmethod

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.kernels import Array, Integers, Level, exp, kernel, log, widen
from markets.core.quote import Quote

_WIDEST = 330
"""In log return. Beyond it the square of the index overflows."""


class Grid(ABC):
    """Functions of the market's state, held on nodes, and their expectations.

    Values have shape (..., rows, nodes), and are in the money of their own date. The nodes are
    evenly spaced in log(S / spot) − `shift(time)`. Rows are the values of any further factor,
    such as the variance; a one-factor model has one row.
    """

    lead = 0.5
    """The share of a step's insurance events that come before its market move."""

    def __init__(self, spot: float, low: float, high: float, spacing: float, rows: int = 1) -> None:
        require(
            high - low < _WIDEST,
            f"the index ranges too widely over the term for a grid to hold it: {OUT_OF_RANGE}",
        )
        self.spot = spot
        self.spacing = spacing
        self.rows = rows
        self.centre = math.ceil(-low / spacing - INSTANT)
        self.nodes: Array = spacing * np.arange(-self.centre, math.ceil(high / spacing) + 1.0)
        self._growth = np.exp(self.nodes)

    @abstractmethod
    def shift(self, time: float) -> float:
        """The log return by which the nodes have moved since time 0."""

    @abstractmethod
    def discount(self, start: float, end: float) -> Level:
        """The value at `start` of 1 paid at `end`: one number, or shape (rows, 1)."""

    @abstractmethod
    def expect(self, values: Array, start: float, end: float, real: bool = False) -> Array:
        """The expectation at `start` of values at `end`, not discounted, as a new array.

        It is under the minimal martingale measure, or if `real` under the real one.
        """

    def bonds(self, time: float, terms: Array) -> Array:
        """The prices at `time` of bonds that pay 1 after each term: shape (terms, rows, 1)."""
        ones = np.ones((self.rows, 1))
        return np.array([ones * self.discount(time, time + term) for term in terms.tolist()])

    def settlement(self, time: float) -> float:
        """The date on which an amount that falls due at `time` is fixed."""
        return time

    def spots(self, time: float) -> Array:
        """The index at each node."""
        return self.spot * math.exp(self.shift(time)) * self._growth

    def delta(self, values: Array, time: float) -> Array:
        """dV/dS, exact where V is linear in S."""
        slopes = np.empty(values.shape)
        shape = (-1, self.nodes.size)
        _slopes(
            np.ascontiguousarray(values).reshape(shape), self.spots(time), slopes.reshape(shape)
        )
        return slopes

    def ratio(self, values: Array, delta: Array, time: float) -> Array:
        """The locally risk-minimizing number of index units."""
        return delta

    @property
    def complete(self) -> bool:
        """Whether trading the index removes all of the market's risk."""
        return True

    def residual(self, values: Array, time: float, real: bool = False) -> Array:
        """The yearly variance of the moves in `values` that holding `ratio` leaves."""
        return np.zeros_like(values)

    def factor(self, name: str) -> Array | None:
        """A named factor's value in each row, if the model has it."""
        return None

    def locate(self, quote: Quote) -> tuple[Integers, Array] | None:
        """The rows around each path's factors and their weights, both of shape (k, paths).

        None means that there is one row.
        """
        return None

    def origin(self, values: Array) -> Array:
        """The values in the market's state at time 0."""
        return values[..., 0, self.centre]

    def times(self, marks: Array, longest: float) -> Array:
        """The solver's dates: the marks, and enough between them that no step exceeds `longest`."""
        return subdivide(marks, longest)


@kernel
def _slopes(values: Array, spots: Array, out: Array) -> None:
    scale = 1 / (spots[2:] - spots[:-2])
    for row in range(values.shape[0]):
        lower = values[row, :-2]
        upper = values[row, 2:]
        slopes = out[row, 1:-1]
        for node in range(scale.size):
            slopes[node] = (upper[node] - lower[node]) * scale[node]
        out[row, 0] = slopes[0]
        out[row, -1] = slopes[-1]


def subdivide(marks: Array, longest: float) -> Array:
    """The distinct marks in order, with each gap cut into equal steps of at most `longest`."""
    marks = np.sort(marks)
    marks = marks[np.diff(marks, prepend=-np.inf) > INSTANT]
    steps = np.maximum(np.ceil(np.diff(marks) / longest - 1e-6), 1)
    places = np.concatenate([[0], np.cumsum(steps)])
    times: Array = np.interp(np.arange(places[-1] + 1), places, marks)
    return times


def bracket(axis: Array, points: Array) -> tuple[Integers, Array]:
    """Linear interpolation on an axis, flat beyond its ends: indices and weights, (2, points)."""
    lower = np.clip(np.searchsorted(axis, points) - 1, 0, axis.size - 2)
    share = np.clip((points - axis[lower]) / (axis[lower + 1] - axis[lower]), 0, 1)
    return np.stack([lower, lower + 1]), np.stack([1 - share, share])


@kernel
def place(spots: Array, spacing: float, wanted: Array, nodes: Integers, shares: Array) -> None:
    """For each wanted index, the node below it and how far it lies towards the next.

    Shares are linear in the index, and leave 0 to 1 beyond the grid's ends.
    """
    widen()
    lowest = 1 / spots[0]
    rise = 1 / math.expm1(spacing)
    top = spots.size - 2.0
    for path in range(wanted.size):
        position = log(wanted[path] * lowest) * (1 / spacing)
        position = position if position > 0 else 0.0
        nodes[path] = int(position if position < top else top)
    for path in range(wanted.size):
        shares[path] = (wanted[path] * lowest * exp(-spacing * nodes[path]) - 1) * rise
