"""When to trade. Whatever the rule, a hedger opens at the start and closes at the end."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Literal, TypeAlias

import numpy as np

from agents.view import View
from markets.core.clock import Clock
from markets.core.errors import require, require_not_negative, require_positive
from markets.core.kernels import Array, Integers, Level, Mask, at, kernel, widen

Period: TypeAlias = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]

_PER_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
_DAYS = {"daily": 1, "weekly": 7}


class Rule(ABC):
    """A rebalancing rule. Write your own by giving `due`."""

    trades_on_rolls = True
    """Whether the hedger goes to its targets when an instrument is rolled, and does not just carry
    its units over to the new contract."""

    @abstractmethod
    def due(self, view: View) -> Mask | bool:
        """Where to trade now: one answer for each path, or one for all."""

    def destination(self, view: View) -> Array:
        """The positions to trade to where a trade is due; shape (instruments, paths)."""
        return view.targets

    def opening(self, view: View) -> Array:
        """The positions to trade to at the start, for a hedger who holds some already."""
        return view.targets

    def check_instruments(self, names: Sequence[str]) -> None:
        """Refuse instruments that the rule does not cover."""
        return

    def check(self, clock: Clock) -> None:
        """Refuse a clock on which the rule cannot be followed."""
        return


@dataclass(frozen=True)
class EveryTick(Rule):
    def due(self, view: View) -> bool:
        return True


@dataclass(frozen=True)
class Never(Rule):
    """Keep the opening positions."""

    trades_on_rolls = False

    def due(self, view: View) -> bool:
        return False

    def opening(self, view: View) -> Array:
        return view.positions.copy()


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
            most = float(clock.ticks_per_year)
            cure = "raise ticks_per_year"
        else:  # Months differ in length, so allow for the usual gap being a long one.
            most = min(1.05 * clock.quotes_per_year, 365)
            cure = "the prices are too far apart"
        require(
            self.per_year <= most,
            f"a calendar of {self.frequency!r} ({self.per_year} dates a year) is finer than "
            f"the ticks: {cure}",
        )

    def pace(self, clock: Clock) -> tuple[int, int]:
        """A number of dates, and the number of ticks or calendar days in which they fall."""
        if clock.quotes_per_year is not None and self.frequency in _DAYS:
            return 1, _DAYS[str(self.frequency)]
        return self.per_year, clock.ticks_per_year

    def due(self, view: View) -> Mask | bool:
        (dates, span) = self.pace(view.clock)
        quote = view.quote
        now: Integers | int = quote.tick
        last = quote.last_open
        if quote.days is not None and self.frequency in _DAYS:
            now = quote.days[now]
            last = quote.days[last, np.arange(quote.spot.size)]
        return now * dates // span > last * dates // span


class _Corridor(Rule):
    """Trade when any instrument's position is further than some width from its target."""

    to: Literal["target", "edge"]

    @abstractmethod
    def half_widths(self, view: View) -> list[Level]:
        """For each instrument, in its own units."""

    def due(self, view: View) -> Mask:
        rows = zip(view.targets, view.positions, self.half_widths(view), strict=False)
        return reduce(np.logical_or, itertools.starmap(_outside, rows))

    def opening(self, view: View) -> Array:
        return view.limited(np.where(self.due(view), self.destination(view), view.positions))

    def destination(self, view: View) -> Array:
        if self.to == "target":
            return view.targets
        wanted = view.targets.copy()
        for target, held, width in zip(
            wanted, view.positions, self.half_widths(view), strict=False
        ):
            np.clip(held, target - width, target + width, out=target)
        return wanted


@dataclass(frozen=True)
class Band(_Corridor):
    """A band of `width` units on either side of the target: one for all, or one by instrument."""

    width: float | Mapping[str, float]
    to: Literal["target", "edge"] = "target"

    def __post_init__(self) -> None:
        for width in self.width.values() if isinstance(self.width, Mapping) else [self.width]:
            require_not_negative(band=width)

    def check_instruments(self, names: Sequence[str]) -> None:
        require(
            not isinstance(self.width, Mapping) or set(self.width) == set(names),
            f"rebalance.band: it needs one number, or one for each of {', '.join(names)}",
        )

    def half_widths(self, view: View) -> list[Level]:
        width = self.width
        return [
            float(width[each.name] if isinstance(width, Mapping) else width)
            for each in view.instruments
        ]


@dataclass(frozen=True)
class WhalleyWilmott(_Corridor):
    """The band that is best for small proportional costs under exponential utility.

    Its half-width is (3 × cost × S × Γ² / (2 × risk_aversion × discount))^⅓. The aversion is per
    unit of discounted error; multiply one per unit of money at the term by exp(rate × term).
    Γ is the book's, and each instrument's band follows from its own cost.
    """

    risk_aversion: float
    to: Literal["target", "edge"] = "edge"

    def __post_init__(self) -> None:
        require_positive(risk_aversion=self.risk_aversion)

    def half_widths(self, view: View) -> list[Level]:
        spot = view.spot
        squared = view.gamma**2
        usual = view.costs.proportional
        costs = [usual if each.cost is None else each.cost for each in view.instruments]
        aversion = view.discount * self.risk_aversion
        return [np.cbrt(1.5 * (cost * spot * squared) / aversion) for cost in costs]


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
    """Trade when any of the rules would, and as far towards the target as any would go.

    Each rule is asked once a tick, since a user's may keep state.
    """

    rules: tuple[Rule, ...]
    _answers: list[Mask | bool] = field(default_factory=list, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        require(self.rules, "rebalance needs at least one rule")

    def check(self, clock: Clock) -> None:
        for rule in self.rules:
            rule.check(clock)

    def check_instruments(self, names: Sequence[str]) -> None:
        for rule in self.rules:
            rule.check_instruments(names)

    def due(self, view: View) -> Mask | bool:
        due: Mask | bool = False
        self._answers[:] = (rule.due(view) for rule in self.rules)
        for answer in self._answers:
            due = due | answer
        return due

    def destination(self, view: View) -> Array:
        best = view.positions
        for rule, due in zip(self.rules, self._answers, strict=True):
            proposed = rule.destination(view)
            nearer = np.abs(proposed - view.targets) < np.abs(best - view.targets)
            best = np.where(nearer & due, proposed, best)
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


def single_rules(rule: Rule) -> list[Rule]:
    """The rule itself, or those that it combines."""
    if type(rule) is not AnyOf:
        return [rule]
    return [single for each in rule.rules for single in single_rules(each)]
