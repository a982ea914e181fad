"""Intensities by age: laws and tables, behind one `cumulative_hazard`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import InputError, require, require_not_negative, require_positive
from markets.core.kernels import Array, Integers

_CERTAIN = 1 - 1e-12
"""Stands for q = 1, whose hazard would be infinite."""


class Law(ABC):
    """The intensity of death, or of any other transition."""

    @abstractmethod
    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        """The hazard that a life now aged `age` gathers by each time, in years from now.

        `duration` is the number of years since the policy was issued.
        """

    @property
    def selective(self) -> bool:
        """Whether the hazard may depend on the years since issue."""
        return True

    def survival(self, age: float, times: Array, duration: float = 0.0) -> Array:
        return np.exp(-self.cumulative_hazard(age, times, duration))

    def youngest(self, age: float) -> float:
        """Today's age of the youngest life that it covers, if the policy's own is `age`."""
        return age

    def for_each_life(self, change: "Callable[[Law], Law]") -> "Law":
        """The law after a change in the mortality of each life that it covers."""
        return change(self)

    def multiplied(self, multiplier: float) -> "Law":
        """The law with its intensity multiplied at all times."""
        return Multiplied(self, multiplier)


@dataclass(frozen=True)
class Multiplied(Law):
    """Another law's intensity, times a constant."""

    law: Law
    multiplier: float

    @property
    def selective(self) -> bool:
        return self.law.selective

    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        return self.multiplier * self.law.cumulative_hazard(age, times, duration)


@dataclass(frozen=True)
class Makeham(Law):
    """The hazard a + b c^age, which falls by the share `improvement` in each year from now."""

    a: float
    b: float = 0.0
    c: float = 1.0
    improvement: float = 0.0

    def __post_init__(self) -> None:
        require_not_negative(a=self.a, b=self.b)
        require_positive(c=self.c)
        require(abs(self.improvement) < 1, "improvement must lie between -1 and 1")

    @property
    def selective(self) -> bool:
        return False

    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        trend = math.log1p(-self.improvement)
        ageing = _growth_integral(trend + math.log(self.c), times)
        hazard: Array = self.a * _growth_integral(trend, times) + self.b * self.c**age * ageing
        return hazard

    def multiplied(self, multiplier: float) -> Law:
        return replace(self, a=self.a * multiplier, b=self.b * multiplier)


def _growth_integral(rate: float, times: Array) -> Array:
    return np.expm1(rate * times) / rate if abs(rate) > 1e-12 else times


def _mean_growth(exponents: Array) -> Array:
    """The mean of exp between 0 and each exponent."""
    means = np.ones_like(exponents)
    np.divide(np.expm1(exponents), exponents, out=means, where=exponents != 0)
    return means


G82M = Makeham(0.0005, 0.000075858, 1.09144)
"""The Danish 1982 technical basis for men."""

IMMORTAL = Makeham(0.0)


@dataclass(frozen=True)
class ImprovementScale:
    """The share by which mortality falls in a year, at each whole age from `first_age` on.

    Younger ages take the first rate, and older ones the last.
    """

    first_age: int = 0
    rates: tuple[float, ...] = (0.0,)

    def at(self, ages: Integers) -> Array:
        rates: Array = np.take(self.rates, ages - self.first_age, mode="clip")
        return rates


@dataclass(frozen=True)
class ImprovedMakeham(Law):
    """A formula's hazard, which has been falling by a scale for `years_since_table`."""

    law: Makeham
    scale: ImprovementScale
    years_since_table: float = 0.0

    @property
    def selective(self) -> bool:
        return False

    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        ages = np.arange(math.floor(age), math.floor(age + times.max()) + 1)
        # The times at which each year of age begins, and a last one that is never reached.
        birthdays = np.maximum(np.append(ages, ages[-1] + 1) - age, 0.0)
        falls = np.log1p(-self.scale.at(ages))
        trends = falls + math.log1p(-self.law.improvement)
        levels = np.exp(falls * self.years_since_table + trends * birthdays[:-1])
        ageing = self.law.b * self.law.c ** (age + birthdays[:-1])

        def within(year: Integers, spans: Array) -> Array:
            steady = self.law.a * _mean_growth(trends[year] * spans)
            rising = ageing[year] * _mean_growth((trends[year] + math.log(self.law.c)) * spans)
            gathered: Array = levels[year] * spans * (steady + rising)
            return gathered

        before = np.cumsum(np.append(0.0, within(np.arange(ages.size), np.diff(birthdays))))
        year = np.searchsorted(birthdays[1:-1], times)
        hazard: Array = before[year] + within(year, times - birthdays[year])
        return hazard


@dataclass(frozen=True, eq=False)
class LifeTable(Law):
    """Yearly probabilities q by whole age.

    ultimate: q by attained age.
    select: by whole issue age, q for the first, second, ... year; `ultimate` follows.
    multiplier: scales every q below 1, up to 1.
    improvement: the share by which q falls in each year since the table's date.
    scale: a further such share, by attained age.
    years_since_table: how long ago that date is.
    fractional: within a year of age, a constant force or a uniform spread of deaths.
    beyond: past the last age, refuse; hold the last q; or close the table with q = 1.
    """

    ultimate: Mapping[int, float]
    select: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    multiplier: float = 1.0
    improvement: float = 0.0
    years_since_table: float = 0.0
    fractional: Literal["constant-force", "uniform"] = "constant-force"
    beyond: Literal["refuse", "hold", "close"] = "refuse"
    scale: ImprovementScale | None = None

    def __post_init__(self) -> None:
        require(self.ultimate or self.select, "the mortality table is empty")
        require_not_negative(multiplier=self.multiplier)
        require(abs(self.improvement) < 1, "improvement must lie between -1 and 1")
        for age, row in (*((age, (q,)) for age, q in self.ultimate.items()), *self.select.items()):
            require(all(0 <= q <= 1 for q in row), f"q at age {age} must lie between 0 and 1")

    @property
    def selective(self) -> bool:
        return bool(self.select)

    def by_age(self, issue_age: int) -> dict[int, float]:
        """q by attained age, as printed, for a life selected at `issue_age`."""
        if not self.select:
            return dict(self.ultimate)
        require(
            issue_age in self.select,
            f"the select table has no issue age {issue_age}; "
            f"it has {min(self.select)} to {max(self.select)}",
        )
        later = {age: q for age, q in self.ultimate.items() if age >= issue_age}
        return dict(sorted((later | dict(enumerate(self.select[issue_age], issue_age))).items()))

    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        first = math.floor(age + INSTANT)
        ages = np.arange(first, max(math.ceil(age + times.max() - INSTANT), first + 1))
        printed = self._printed(ages, math.floor(age - duration + INSTANT))
        years = self.years_since_table + np.maximum(ages - age, 0)
        adjusted = printed * self.multiplier * (1 - self.improvement) ** years
        if self.scale:
            adjusted *= (1 - self.scale.at(ages)) ** years
        q = np.minimum(np.where(printed < 1, adjusted, 1), _CERTAIN)
        yearly = -np.log1p(-q)

        elapsed = np.maximum(age - first + np.concatenate([[0], times]), 0)
        year = np.minimum(elapsed.astype(np.int64), ages.size - 1)
        part = np.minimum(elapsed - year, 1)
        within = -np.log1p(-part * q[year]) if self.fractional == "uniform" else part * yearly[year]
        total: Array = np.concatenate([[0], np.cumsum(yearly)])[year] + within
        return total[1:] - float(total[0])

    def _printed(self, ages: np.ndarray, issue_age: int) -> Array:
        period = max(map(len, self.select.values()), default=0)
        worn_off = self.ultimate and issue_age not in self.select and ages[0] - issue_age >= period
        table = self.ultimate if worn_off else self.by_age(issue_age)
        last = max(table)
        if ages[-1] > last and table[last] < 1 and self.beyond == "refuse":
            raise InputError(
                f"the mortality table ends at age {last}, but the policy runs to age "
                f'{ages[-1]}: set beyond = "hold" to keep the last q, or "close" for q = 1'
            )
        past = table[last] if self.beyond == "hold" else 1.0
        for age in ages:
            require(age in table or age > last, f"the mortality table has no q for age {age}")
        return np.array([table.get(age, past) for age in ages.tolist()])


@dataclass(frozen=True)
class LastSurvivor(Law):
    """The intensity of the last death of two independent lives, who are both alive today.

    The first life has the policy's own age, and the second is `second_age` today.
    """

    first: Law
    second: Law
    second_age: float

    @property
    def selective(self) -> bool:
        return self.first.selective or self.second.selective

    def youngest(self, age: float) -> float:
        return min(age, self.second_age)

    def for_each_life(self, change: Callable[[Law], Law]) -> Law:
        return LastSurvivor(change(self.first), change(self.second), self.second_age)

    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        first = self.first.cumulative_hazard(age, times, duration)
        second = self.second.cumulative_hazard(self.second_age, times, duration)
        # The likelier survivor's chance is taken out of p + p' (1 − p), so that none underflows.
        least = np.minimum(first, second)
        other = np.exp(-np.abs(first - second)) * -np.expm1(-least)
        hazard: Array = least - np.log1p(other)
        return hazard
