"""The good-deal margin of one cohort, by its number of survivors, while the market stands still.

With k lives, hazards h and sums at risk r for one life, the margin M grows backwards in time by
    k Σh × D + reward × sd,   where D = M(k − 1) − M(k) and sd² = background + k Σ h (r + D)².
It is held at every small count, and at large ones that lie ever further apart. Between these it
is A k + B √k + C, which are the leading terms of its expansion for many lives.
"""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.kernels import Array, Mask, inline, kernel


class Survivors:
    """The counts at which the margin is held, from 0 to the cohort's lives."""

    def __init__(self, lives: int, fineness: float) -> None:
        self._lives = lives
        counts = [max(lives, 2)]
        while counts[-1]:
            counts.append(counts[-1] - max(1, int(counts[-1] / (2 * max(fineness, 1)))))
        self.counts = np.array(counts[::-1], float)
        # Only lower counts give the margin after a death, as an upwind scheme must have it.
        roots = np.sqrt(self.counts)
        wanted = np.sqrt(self.counts[2:] - 1)
        own = roots[2:]
        near = roots[1:-1]
        far = roots[:-2]
        self.weights = np.zeros((roots.size, 2))
        """D at a count, from the margins at the two counts below it less its own."""
        self.weights[1, 0] = 1.0
        self.weights[2:, 0] = (wanted - own) * (wanted - far) / ((near - own) * (near - far))
        self.weights[2:, 1] = (wanted - own) * (wanted - near) / ((far - own) * (far - near))

    def chances(self, survival: float) -> Array:
        """For each count, the chance that it is the nearest to the number who survive."""
        from scipy.special import betainc

        edges = (self.counts[:-1] + self.counts[1:]) // 2
        edges = edges[edges < self._lives]
        below = np.ones(self.counts.size)
        below[: edges.size] = betainc(self._lives - edges, edges + 1, 1 - survival)
        return np.diff(below, prepend=0.0)


@dataclass(frozen=True)
class Exits:
    """One life's sums at risk at one moment, by cell, weighted by the hazards of a period.

    scatter: the sum over exits of hazard × (sum at risk − mean)².
    least: the lowest sum at risk of an exit that can happen.
    """

    mean: Array
    scatter: Array
    least: Array

    @classmethod
    def of(cls, hazards: Array, at_risk: Array, rounding: Array) -> "Exits":
        """The first two have shape (exits, cells). Within `rounding`, a sum at risk may be zero."""
        mean = (hazards * at_risk).sum(axis=0) / np.maximum(hazards.sum(axis=0), 1e-300)
        least = np.min(at_risk, axis=0, where=hazards > 0, initial=np.inf) + rounding
        return cls(mean, (hazards * (at_risk - mean) ** 2).sum(axis=0), least)


@inline
def _deviation(
    background: float, lives: float, hazard: float, mean: float, scatter: float
) -> float:
    return math.sqrt(background + lives * (hazard * mean * mean + scatter))


@kernel
def sweep(
    survivors: tuple[Array, Array],
    later: Array,
    hazard: Array,
    exits: tuple[Array, Array, Array, Array, Array],
    background: tuple[Array, Array],
    reward: float,
    length: float,
    earlier: Array,
    deviations: Array,
    negative: Mask,
) -> None:
    """One period backwards, by the trapezoid rule, leaning implicit where the hazard is high.

    later, earlier: the margin at its end and at its start, shape (counts, cells).
    hazard: of all exits, gathered in the period.
    exits: `mean` and `scatter` at the period's end; those and `least` at its start.
    background: the yearly variance of what else cannot be hedged, at the end and at the start.
    deviations: receives the yearly sd at the end and at the start.
    negative: receives whether the price implies an intensity below zero (Delong's γ > 1).
    """
    counts, weights = survivors
    late_mean, late_scatter, mean, scatter, least = exits
    root = math.sqrt(length)
    earlier[0] = 0.0
    deviations[:, 0] = 0.0
    negative[0] = False
    for at in range(1, counts.size):
        lives = counts[at]
        near = weights[at, 0]
        far = weights[at, 1]
        one = at - 1
        two = max(at - 2, 0)
        both = near + far
        for cell in range(hazard.size):
            each = hazard[cell]
            leaving = lives * each
            margin = later[at, cell]
            implicit = max(0.5, 1 - 1 / (leaving * both))
            damping = 1 / (1 + implicit * leaving * both)

            drop = near * later[one, cell] + far * later[two, cell] - both * margin
            noise = length * background[0][at, cell]
            late = sd = _deviation(noise, lives, each, late_mean[cell] + drop, late_scatter[cell])
            below = near * earlier[one, cell] + far * earlier[two, cell]
            known = margin + (1 - implicit) * (leaving * drop + reward * root * late)
            known += implicit * leaving * below
            noise = length * background[1][at, cell]
            for _ in range(2):
                drop = below - both * damping * (known + implicit * reward * root * sd)
                sd = _deviation(noise, lives, each, mean[cell] + drop, scatter[cell])
            earlier[at, cell] = damping * (known + implicit * reward * root * sd)
            deviations[0, at, cell] = late / root
            deviations[1, at, cell] = sd / root
            negative[at, cell] = reward * root * (least[cell] + drop) < -sd
