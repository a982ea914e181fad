"""When to trade. Whatever the rule, a hedger opens at the start and closes at the end."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from agents.view import View
from markets.core.clock import Clock
from markets.core.errors import require, require_not_negative, require_positive
from markets.core.kernels import Array, Level, Mask, at, kernel, widen

Period: TypeAlias = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]

_PER_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
_DAYS = {"daily": 1, "weekly": 7}


class Rule(ABC):
    """A rebalancing rule. Write your own by giving `due`."""

    @abstractmethod
    def due(self, view: View) -> Mask | bool:
        """Where to trade now: one answer for each path, or one for all."""

    def destination(self, view: View) -> Array:
        """The position to trade to, where a trade is due."""
        return view.target

    def check(self, clock: Clock) -> None:
        """Refuse a clock on which the rule cannot be followed."""
        return


@dataclass(frozen=True)
class EveryTick(Rule):
    def due(self, view: View) -> bool:
        return True


@dataclass(frozen=True)
class Never(Rule):
    """Keep the opening position."""

    def due(self, view: View) -> bool:
        return False


@dataclass(frozen=True)
class Calendar(Rule):
    """Trade a number of times a year, at the first open tick on or after each date.

    Dates count from the start. On a history "daily" is every trading day and "weekly" every
    seventh day; in a model they are 252 and 52 times a year.
    """

    frequency: int | Period

    def __post_init__(self) -> None:
        if isinstance(self.frequency, str):
            require(self.frequency in _PER_YEAR, f"a calendar is one of {', '.join(_PER_YEAR)}")
        else:
            require_positive(rebalance=self.frequency)

    @property
    def per_year(self) -> int:
        return _PER_YEAR[self.frequency] if isinstance(self.frequency, str) else self.frequency

    def check(self, clock: Clock) -> None:
        if clock.quotes_per_year is None:
            most, cure = float(clock.ticks_per_year), "raise ticks_per_year"
        else:  # Months differ in length, so allow for the usual gap being a long one.
            most, cure = min(1.05 * clock.quotes_per_year, 365), "the prices are too far apart"
        require(
            self.per_year <= most,
            f"a calendar of {self.frequency!r} ({self.per_year} dates a year) is finer than "
            f"the ticks: {cure}",
        )

    def pace(self, clock: Clock) -> tuple[int, int]:
        """A number of dates, and the number of ticks in which they fall."""
        if clock.quotes_per_year is not None and self.frequency in _DAYS:
            return 1, _DAYS[str(self.frequency)]
        return self.per_year, clock.ticks_per_year

    def due(self, view: View) -> Mask | bool:
        dates, ticks = self.pace(view.clock)
        return view.quote.tick * dates // ticks > view.quote.last_open * dates // ticks


class _Corridor(Rule):
    """Trade when the position is further than some width from the target."""

    to: Literal["target", "edge"]

    @abstractmethod
    def half_width(self, view: View) -> Array | float: ...

    def due(self, view: View) -> Mask:
        return _outside(view.target, view.position, self.half_width(view))

    def destination(self, view: View) -> Array:
        if self.to == "target":
            return view.target
        width = self.half_width(view)
        return np.clip(view.position, view.target - width, view.target + width)


@dataclass(frozen=True)
class Band(_Corridor):
    """A band of `width` index units on either side of the target."""

    width: float
    to: Literal["target", "edge"] = "target"

    def __post_init__(self) -> None:
        require_not_negative(band=self.width)

    def half_width(self, view: View) -> float:
        return float(self.width)


@dataclass(frozen=True)
class WhalleyWilmott(_Corridor):
    """The band that is best for small proportional costs under exponential utility.

    Its half-width is (3 × cost × S × Γ² / (2 × risk_aversion × discount))^⅓. The aversion is per
    unit of discounted error; multiply one per unit of money at the term by exp(rate × term).
    """

    risk_aversion: float
    to: Literal["target", "edge"] = "edge"

    def __post_init__(self) -> None:
        require_positive(risk_aversion=self.risk_aversion)

    def half_width(self, view: View) -> Array:
        turnover = view.costs.proportional * view.spot * view.gamma**2
        width: Array = np.cbrt(1.5 * turnover / (view.discount * self.risk_aversion))
        return width


@dataclass(frozen=True)
class PriceMove(Rule):
    """Trade once the index has moved by the share `size` since the last trade."""

    size: float

    def __post_init__(self) -> None:
        require_positive(move=self.size)

    def due(self, view: View) -> Mask:
        return _moved(view.spot, view.traded_at, float(self.size))


@dataclass(frozen=True)
class AfterEvent(Rule):
    """Trade on hearing of a death, another transition or a claim."""

    def due(self, view: View) -> Mask | bool:
        return view.event


@dataclass(frozen=True)
class AnyOf(Rule):
    """Trade when any of the rules would, and as far towards the target as any would go."""

    rules: tuple[Rule, ...]

    def __post_init__(self) -> None:
        require(self.rules, "rebalance needs at least one rule")

    def check(self, clock: Clock) -> None:
        for rule in self.rules:
            rule.check(clock)

    def due(self, view: View) -> Mask | bool:
        due: Mask | bool = False
        for rule in self.rules:
            due = due | rule.due(view)
        return due

    def destination(self, view: View) -> Array:
        best = view.position
        for rule in self.rules:
            proposed = rule.destination(view)
            nearer = np.abs(proposed - view.target) < np.abs(best - view.target)
            best = np.where(nearer & rule.due(view), proposed, best)
        return best


@kernel
def _outside(target: Array, position: Array, half_width: Level) -> Mask:
    widen()
    outside = np.empty(target.size, np.bool_)
    for path in range(target.size):
        outside[path] = abs(target[path] - position[path]) > at(half_width, path)
    return outside


@kernel
def _moved(spot: Array, earlier: Array, share: float) -> Mask:
    widen()
    moved = np.empty(spot.size, np.bool_)
    for path in range(spot.size):
        moved[path] = abs(spot[path] - earlier[path]) >= share * earlier[path]
    return moved
