"""Coefficients that are known functions of time."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT


@dataclass(frozen=True)
class Curve:
    """Each value holds from the change before it until its own; the last holds for ever."""

    values: tuple[float, ...]
    changes: tuple[float, ...] = ()

    @classmethod
    def of_zero_rates(cls, terms: tuple[float, ...], rates: tuple[float, ...]) -> "Curve":
        """The forward rates, constant between terms, that give these continuous zero rates."""
        forwards = np.diff(np.multiply(terms, rates), prepend=0.0) / np.diff(terms, prepend=0.0)
        return cls(tuple(forwards.tolist()), terms[:-1])

    def at(self, time: float) -> float:
        """The value from `time` on."""
        return self.values[sum(change <= time + INSTANT for change in self.changes)]

    def integral(self, start: float, end: float, power: int = 1) -> float:
        edges = np.clip((0.0, *self.changes, math.inf), start, end)
        return float(np.diff(edges) @ np.power(self.values, power))
