"""Coefficients that are known functions of time."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array


@dataclass(frozen=True)
class Curve:
    """A step function of time in years, such as a forward rate or a volatility.

    Each value holds from the change before it until its own; the last holds for ever.
    """

    values: tuple[float, ...]
    changes: tuple[float, ...] = ()

    @classmethod
    def of_zero_rates(cls, terms: tuple[float, ...], rates: tuple[float, ...]) -> "Curve":
        """The forward rates, constant between terms, that give these continuous zero rates."""
        forwards = np.diff(np.multiply(terms, rates), prepend=0.0) / np.diff(terms, prepend=0.0)
        return cls(tuple(forwards.tolist()), terms[:-1])

    def at(self, time: float) -> float:
        """The value from `time` on."""
        return self.values[bisect.bisect(self.changes, time + INSTANT)]

    def integral(self, start: float, end: float, power: int = 1) -> float:
        edges = np.clip((0.0, *self.changes, math.inf), start, end)
        return float(np.diff(edges) @ np.power(self.values, power))

    def integrals(self, start: float, ends: Array) -> Array:
        """The integral from one time to each of several."""
        if not self.changes:
            return self.values[0] * (ends - start)
        knots = np.array([0.0, *self.changes, max((ends.max(), *self.changes)) + 1])
        totals = np.append(0.0, np.cumsum(np.diff(knots) * self.values))
        integrals: Array = np.interp(ends, knots, totals) - np.interp(start, knots, totals)
        return integrals

    def mean(self, start: float, end: float, power: int = 1) -> float:
        """The average over a period. Over an instant it is the value then."""
        if end - start < INSTANT or not self.changes:
            return float(self.at(start) ** power)
        return self.integral(start, end, power) / (end - start)

    def mapped(self, change: Callable[[float], float]) -> "Curve":
        return Curve(tuple(map(change, self.values)), self.changes)

    def delayed(self, years: float) -> "Curve":
        """The same steps, each so many years later."""
        return Curve(self.values, tuple(change + years for change in self.changes))

    def after(self, time: float) -> "Curve":
        """The steps from a time on, counted from it."""
        passed = bisect.bisect(self.changes, time + INSTANT)
        return Curve(self.values[passed:], self.delayed(-time).changes[passed:])

    def starting(self, time: float) -> "Curve":
        """Zero until a time, and then these steps, counted from it."""
        return Curve((0.0, *self.values), (time, *self.delayed(time).changes))

    def __add__(self, other: "Curve") -> "Curve":
        changes = tuple(sorted({*self.changes, *other.changes}))
        return Curve(tuple(self.at(time) + other.at(time) for time in (0.0, *changes)), changes)
