"""What a layer on the total of the claims is expected to pay, given the claims so far.

Beyond its last kink the layer is a straight line, whose mean needs only the claims' mean. The rest
needs their law only up to that kink, and gets it by Fourier transform. So no tail is cut off.
"""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import require
from markets.core.grid import bracket
from markets.core.kernels import Array, Integers, kernel
from policies.claims.fourier import Fourier
from policies.claims.process import ClaimsProcess, Tally

_FEWEST_POINTS, _MOST_POINTS = 2**10, 2**17
_QUANTILES = 1 / (1 + np.exp(np.linspace(22, -22, 2048)))


@dataclass(frozen=True)
class Layer:
    """Pays the part of a loss above the retention, up to the limit."""

    retention: float = 0.0
    limit: float = math.inf

    def __call__(self, loss: Array) -> Array:
        return np.clip(loss - self.retention, 0.0, self.limit)


class ExpectedLoss:
    """For the whole of the claims. A `shift` is a further loss, which is added to them."""

    max_bytes = 0.0
    """The bytes that it may keep."""

    def __init__(self, source: ClaimsProcess) -> None:
        self.source = source

    def expected(self, tally: Tally, date: float, shifts: Array) -> Array:
        """Of what is paid on the claims until `date`; shape (paths, shifts)."""
        return self.source.projected(tally, date)[:, None] + shifts

    def covariance(self, time: float, dates: Array, shifts: Array) -> Array:
        """Of `expected` at a time, for each date from then on and each shift."""
        return np.full((shifts.size, shifts.size), self.source.revealed(time, float(dates[0])))


class LayerOutlook(ExpectedLoss):
    """Shifts lie in `reach`. Only a layer with a limit may have several dates."""

    def __init__(
        self, source: ClaimsProcess, layer: Layer, term: float, reach: tuple[float, float]
    ) -> None:
        super().__init__(source)
        self._layer = layer
        ceiling = _ceiling(source, term) + reach[1]
        kinks = layer.retention, layer.retention + layer.limit
        top = max((kink for kink in kinks if kink < ceiling), default=ceiling)
        self._slope = float(kinks[0] <= top < kinks[1])
        self._intercept = float(layer(np.array(top))) - self._slope * top
        # Between states the tables are read at totals that are lower than any that can occur.
        low = min(reach[0], 0.0) - (0.0 if source.arrivals.poisson else top / 2)
        span = max(top - low, 1e-3 * source.sizes.mean) or 1.0
        step, stride = self._step, self._stride = _spacing(source, term, span, kinks[0] - low)
        first = math.floor(low / step / stride)
        last = math.ceil(top / step / stride) + 1
        self._totals = step * np.arange(first * stride, last * stride + 1.0)
        self._fourier = Fourier(self._totals.size)
        self._size = self._fourier.forward(source.sizes.lattice(step, self._totals.size))
        self._bend = self._fourier.forward((layer(self._totals) - self._line(self._totals))[::-1])
        self._kept: dict[tuple[float, float], tuple[Array, Array]] = {}
        self._recent: dict[tuple[float, float], tuple[Array, Array]] = {}

    def _line(self, totals: Array) -> Array:
        return self._intercept + self._slope * totals

    def _to_come(self, states: Array, time: float, date: float) -> Array:
        return self.source.projected(Tally(time, np.zeros(states.size), states), date)

    def _tables(self, time: float, date: float) -> tuple[Array, Array]:
        """Some states, and for each what is expected at evenly spaced totals."""
        if found := self._kept.get((time, date)) or self._recent.get((time, date)):
            return found
        arrivals = self.source.arrivals
        stride = self._stride
        states = arrivals.states(time)
        bend = self._fourier.inverse(self._bend * arrivals.future(self._size, states, time, date))
        line = self._line(self._totals[::stride] + self._to_come(states, time, date)[:, None])
        tables = np.clip(line + bend[:, ::-stride], 0.0, self._layer.limit)
        if len(self._recent) > 32:
            del self._recent[next(iter(self._recent))]
        store = self._kept if len(self._kept) * tables.nbytes < self.max_bytes else self._recent
        store[time, date] = states, tables
        return states, tables

    def expected(self, tally: Tally, date: float, shifts: Array) -> Array:
        if date < tally.time + INSTANT:
            return self._layer(tally.total[:, None] + shifts)
        states, tables = self._tables(tally.time, date)
        totals = tally.total[None]
        rows = np.zeros(totals.shape, np.int64)
        weights = np.ones(totals.shape)
        if states.size > 1:  # Each neighbour is read where it expects the same final total.
            rows, weights = bracket(states, tally.state)
            to_come = self._to_come(states, tally.time, date)
            totals = self.source.projected(tally, date) - to_come[rows]
        axis = float(self._totals[0]), self._step * self._stride, self._slope
        return _read(tables, axis, rows, weights, totals, shifts)

    def covariance(self, time: float, dates: Array, shifts: Array) -> Array:
        source = self.source
        arrivals = self.source.arrivals
        end = float(dates[-1])
        if end < time + INSTANT:  # The state no longer matters, and the count's law is exact.
            states = np.zeros(1)
            past = arrivals.future(self._size, np.zeros(1), 0.0, time)
        else:
            states = arrivals.states(time)
            past = arrivals.past(self._size, time)
        laws = self._fourier.inverse(past)
        totals = self._totals - self._totals[0]

        # What lies beyond the lattice is on the line, and has the moments that are left over.
        line = np.tile(self._line(shifts), dates.size)
        beyond = 1 - laws.sum()
        first = beyond * line
        second = beyond * np.outer(line, line)
        if self._slope:
            final = totals + self._to_come(states, time, end)[:, None]
            mean = source.sizes.mean * arrivals.mean(end)
            part = mean - (laws * final).sum()
            square = mean**2 + source.revealed(time, end) - (laws * final**2).sum()
            first = first + part
            second = second + part * np.add.outer(line, line) + square

        kept, chances = zip(*map(_thinned, laws), strict=True)
        tally = Tally(time, totals[np.concatenate(kept)], states.repeat([k.size for k in kept]))
        values = np.hstack([self.expected(tally, float(date), shifts) for date in dates])
        law = np.concatenate(chances)
        first = first + law @ values
        second = second + (values.T * law) @ values
        return np.asarray(second - np.outer(first, first))


def _ceiling(source: ClaimsProcess, term: float) -> float:
    """A total whose excess adds nothing to the mean or the variance."""
    if source.sizes.moments < math.inf:
        return math.inf
    mean = source.sizes.mean * source.arrivals.mean(term)
    return mean + 100 * math.sqrt(source.revealed(term, term)) + 4 * source.sizes.ceiling(1e-18)


def _spacing(
    source: ClaimsProcess, term: float, span: float, retention: float
) -> tuple[float, int]:
    """The lattice's step, and the steps from one entry of a table to the next.

    The lattice keeps two moments of the claims, so its step is set by the third. Claims far beyond
    the retention are left out of that, since they would hide the spread that matters near it.
    """
    sizes = source.sizes
    count = max(source.arrivals.mean(term), 1.0)
    if sizes.unit and sizes.unit * _MOST_POINTS > span:
        return sizes.unit / math.ceil(_FEWEST_POINTS * sizes.unit / span), 1
    sizes = sizes.layer(0.0, retention + sizes.ceiling(0.05 / count))
    if sizes.mean == 0:
        return span / _FEWEST_POINTS, 1
    spread = math.sqrt(count * sizes.moment(2))
    coarsest = math.sqrt(0.02 * spread**3 / (count * sizes.mean))
    require(
        span / _MOST_POINTS <= coarsest,
        "the layer is too far out, or too wide, against the spread of the claims to be valued: "
        "lower the retention, the limit or the units, or leave the limit out",
    )
    step = max(min(spread / 100, coarsest / 5, span / _FEWEST_POINTS), span / _MOST_POINTS)
    return step, max(int(min(spread / 50, span / _FEWEST_POINTS) / step), 1)


def _thinned(law: Array) -> tuple[Integers, Array]:
    """A law on fewer points, which lie at its quantiles, with the same mean."""
    points = np.arange(law.size)
    weight = np.abs(law).cumsum()
    kept = np.union1d(np.searchsorted(weight, weight[-1] * _QUANTILES), [0, law.size - 1])
    places, shares = bracket(kept.astype(float), points.astype(float))
    return kept, np.bincount(places.ravel(), (shares * law).ravel(), kept.size).astype(float)


@kernel
def _read(
    tables: Array,
    axis: tuple[float, float, float],
    rows: Integers,
    weights: Array,
    totals: Array,
    shifts: Array,
) -> Array:
    low, spacing, slope = axis
    out = np.zeros((totals.shape[1], shifts.size))
    last = tables.shape[1] - 1.0
    for near, path in np.ndindex(totals.shape):
        table = tables[rows[near, path]]
        weight = weights[near, path]
        for column in range(shifts.size):
            position = (totals[near, path] + shifts[column] - low) * (1 / spacing)
            inside = min(max(position, 0.0), last)
            node = np.uint64(min(inside, last - 1))
            value = table[node] + (inside - node) * (table[node + np.uint64(1)] - table[node])
            out[path, column] += weight * (value + slope * spacing * max(position - last, 0.0))
    return out
