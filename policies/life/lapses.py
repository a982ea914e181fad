"""How policyholders surrender."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.kernels import Array, inline, kernel, larger, smaller
from policies.mortality import Law

LAPSED = "lapsed"


@dataclass(frozen=True)
class DynamicLapse:
    """A multiple of a lapse intensity, by how far the guarantee is in the money.

    It is 1 − sensitivity × (base / account − threshold), held between `floor` and `cap`. It fades
    out as the account falls from twice the share `fade` of the base to that share.
    """

    sensitivity: float = 0.0
    threshold: float = 1.0
    floor: float = 1.0
    cap: float = 1.0
    fade: float = 0.0


@inline
def multiple(response: tuple[float, ...], account: float, base: float) -> float:
    """What a `DynamicLapse`, given as its fields, makes of an intensity."""
    sensitivity, threshold, floor, cap, fade = response
    cover = base / larger(account, 1e-12 * base + 1e-30)
    left = smaller(larger(1 / (fade * cover) - 1, 0.0), 1.0)
    return smaller(larger(1 + sensitivity * threshold - sensitivity * cover, floor), cap) * left


@kernel
def respond(
    hazards: Array,
    edge: int,
    responses: Array,
    units: Array,
    bases: Array,
    index: Array,
    level: Array,
) -> None:
    """Multiply one transition's hazards, of shape (points, transitions, cells), by its response.

    A point's account is its units times `index`, and its base is scaled by `level`. Those two have
    shape (points or 1, cells).
    """
    for point in range(len(hazards)):
        sensitivity, threshold, floor, cap, fade = responses[point]
        row = min(point, len(index) - 1)
        hazard = hazards[point, edge]
        spots = index[row]
        levels = level[row]
        for cell in range(hazard.size):
            account = units[point] * spots[cell]
            base = bases[point] * levels[cell]
            hazard[cell] *= multiple((sensitivity, threshold, floor, cap, fade), account, base)


@dataclass(frozen=True)
class ShockLapse(Law):
    """The law, and a further `share` of the lives who leave between `start` and `end`."""

    law: Law
    start: float
    end: float
    share: float

    @property
    def selective(self) -> bool:
        return self.law.selective

    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        span = [self.start, self.end], [0.0, -math.log1p(-self.share)]
        rush = np.interp(times, *span) - np.interp(0.0, *span)
        hazard: Array = self.law.cumulative_hazard(age, times, duration) + rush
        return hazard


@dataclass(frozen=True)
class Lapse:
    """The intensity is `law` plus slope × fund / today's fund, times any `response`.

    charges: shares of the fund, by policy year; the last holds from then on.
    spike: the further share of the lives who lapse in the first policy year without a charge.
    """

    law: Law
    slope: float = 0.0
    charges: tuple[float, ...] = (0.0,)
    response: DynamicLapse | None = None
    spike: float = 0.0

    def spiked(self, duration: float) -> Law:
        """The law with its spike, for a policy that was issued `duration` years ago."""
        if not self.spike:
            return self.law
        free = len(np.trim_zeros(np.array(self.charges), "b")) - duration
        return ShockLapse(self.law, free, free + 1, self.spike)
