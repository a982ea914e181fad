"""A learned hedge: all the numbers that it needs to choose its positions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.learning import band
from agents.learning.network import LANES, Weights, new_layers
from agents.learning.observation import OWED, observe
from agents.learning.scales import Scales
from agents.view import View
from markets.core.errors import require
from markets.core.kernels import Array, kernel


@dataclass(frozen=True, eq=False)
class Policy:
    """order: the places of the hedger's instruments, in the order of all other arrays.
    features: the names of what the network reads beside the loss so far.
    costs: each instrument's proportional and fixed cost in training; shape (instruments, 2).
    """

    order: tuple[int, ...]
    features: tuple[str, ...]
    scales: Scales
    costs: Array
    weights: Weights

    def terms(self, limits: Sequence[tuple[float, float]] | None) -> Array:
        """The table that `decide` takes, given the hedger's limits in its own order."""
        scales = self.scales
        terms = np.empty((len(self.order), band.TERMS))
        bounds = np.array(limits or [(-np.inf, np.inf)] * len(self.order))[list(self.order)]
        terms[:, [band.COST, band.FIXED]] = self.costs / [1.0, scales.risk]
        terms[:, [band.LOWEST, band.HIGHEST]] = bounds / scales.units[:, None]
        terms[:, band.REACH] = scales.reaches
        return terms

    def positions(self, view: View) -> Array:
        """The units to hold now; shape (instruments, paths)."""
        features, rows, _ = observe(view, self.order)
        require(
            features == self.features,
            f"the hedge was trained to see {', '.join(self.features)}; here it would see "
            f"{', '.join(features)}",
        )
        order = list(self.order)
        units = self.scales.units[:, None]
        loss = self.scales.scaled(rows)[OWED] + (view.trading_costs - view.gains) / self.scales.risk
        terms = self.terms(view.limits)
        held = view.positions[order] / units
        wanted = np.empty_like(held)
        wanted[order] = decisions(self.weights, terms, rows, loss, held, band.NEW) * units
        return wanted


@kernel
def decisions(
    weights: Weights, terms: Array, rows: Array, loss: Array, held: Array, step: int
) -> Array:
    """One of the steps of the decision on any number of paths; shape (instruments, paths)."""
    count, paths = held.shape
    layers = new_layers(weights)
    steps = band.new_steps(count)
    out = np.empty((count, paths))
    row = np.zeros((rows.shape[0], LANES))
    state = np.zeros((count + 1, LANES))
    for first in range(0, paths, LANES):
        size = min(LANES, paths - first)
        for at in range(rows.shape[0]):
            for lane in range(size):
                row[at, lane] = rows[at, first + lane]
        for lane in range(size):
            state[count, lane] = loss[first + lane]
            for one in range(count):
                state[one, lane] = held[one, first + lane]
        band.decide(weights, terms, row, state[count], state[:count], layers, steps)
        for one in range(count):
            for lane in range(size):
                out[one, first + lane] = steps[one, step, lane]
    return out
