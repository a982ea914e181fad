"""The day's yield curve, on every path of a batch. Terms are in years from that day."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from markets.core.curve import Curve
from markets.core.kernels import Array, Level


class YieldCurve(ABC):
    flat: ClassVar[bool] = False
    """Whether one rate holds for all terms."""

    @abstractmethod
    def zero_rate(self, term: float) -> Level:
        """The continuously compounded zero rate. At a term of zero it is the short rate."""

    def discount(self, term: float, amount: Level = 1.0) -> Level:
        """The price of a bond that pays `amount` after `term` years."""
        price: Level = amount * np.exp(-term * self.zero_rate(term))
        return price

    def zero_rates(self, terms: Array) -> Array:
        """Those of several terms, shape (terms, paths or 1)."""
        rates = np.broadcast_arrays(*map(self.zero_rate, terms.tolist()))
        return np.reshape(rates, (terms.size, -1))

    def present_value(self, terms: Sequence[float], amounts: Sequence[Level]) -> Level:
        """The price of one or more payments, each after its own term."""
        first, *others = map(self.discount, terms, amounts)
        return sum(others, first)

    def loading(self, term: float) -> float:
        """The move of a zero rate for each unit of the factor in rates, if there is one."""
        return 0.0

    def convexity(self, term: float, index: str) -> Level:
        """The log of a named index's futures price over its forward price. It is zero unless
        rates are random."""
        return 0.0

    def __add__(self, other: "YieldCurve") -> "YieldCurve":
        return _Sum(self, other)


@dataclass(eq=False)
class FlatCurve(YieldCurve):
    """One rate for all terms."""

    rate: Level
    flat = True

    def zero_rate(self, term: float) -> Level:
        return self.rate

    def discount(self, term: float, amount: Level = 1.0) -> Level:
        if isinstance(self.rate, float):
            return amount * math.exp(-term * self.rate)
        return super().discount(term, amount)


@dataclass(eq=False)
class ForwardCurve(YieldCurve):
    """The curve at `time`, if the short rate follows `forwards`. `weight` scales it by path."""

    forwards: Curve
    time: float = 0.0
    weight: Level = 1.0

    def zero_rate(self, term: float) -> Level:
        return self.weight * self.forwards.mean(self.time, self.time + term)


@dataclass(eq=False)
class TabledCurve(YieldCurve):
    """Zero `rates` of shape (terms, paths). Forward rates are flat between terms, and beyond."""

    terms: Array
    rates: Array

    def zero_rate(self, term: float) -> Level:
        terms = self.terms
        upper = min(int(terms.searchsorted(term)), terms.size - 1)
        rate: Array = self.rates[upper]
        if not upper:
            return rate
        low = float(terms[upper - 1])
        high = float(terms[upper])
        share = low * (high - term) / (term * (high - low))
        earlier: Array = self.rates[upper - 1]
        return share * earlier + (1 - share) * rate


@dataclass(eq=False)
class _Sum(YieldCurve):
    first: YieldCurve
    second: YieldCurve

    def zero_rate(self, term: float) -> Level:
        return self.first.zero_rate(term) + self.second.zero_rate(term)

    def zero_rates(self, terms: Array) -> Array:
        return self.first.zero_rates(terms) + self.second.zero_rates(terms)

    def discount(self, term: float, amount: Level = 1.0) -> Level:
        return self.second.discount(term, self.first.discount(term, amount))

    def loading(self, term: float) -> float:
        return self.first.loading(term) + self.second.loading(term)

    def convexity(self, term: float, index: str) -> Level:
        return self.first.convexity(term, index) + self.second.convexity(term, index)
