"""Intensities by age: laws and tables, behind one `cumulative_hazard`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import InputError, require, require_not_negative, require_positive
from markets.core.kernels import Array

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


def _growth_integral(rate: float, times: Array) -> Array:
    return np.expm1(rate * times) / rate if abs(rate) > 1e-12 else times


G82M = Makeham(0.0005, 0.000075858, 1.09144)
"""The Danish 1982 technical basis for men."""

IMMORTAL = Makeham(0.0)


@dataclass(frozen=True, eq=False)
class LifeTable(Law):
    """Yearly probabilities q by whole age.

    ultimate: q by attained age.
    select: by whole issue age, q for the first, second, ... year; `ultimate` follows.
    multiplier: scales every q below 1, up to 1.
    improvement: the share by which q falls in each year since the table's date.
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
