"""Many European options as one contract, netted by index, expiry and strike."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import pairwise

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Integers, Level, Mask
from markets.core.quote import INDEX, Quote
from markets.core.sensitivities import greek_name
from markets.instruments.issue import Issue
from markets.instruments.option import Option, known_greeks, model_of
from markets.instruments.option_table import OptionTables
from markets.surfaces.smile import smile_ratios

_SAME_STRIKE = 1e-11
_MINUTES = 1e6 / math.sqrt(2)
"""Expiries are alike within about a minute. It is irrational, so that no tick lies on a border."""
_NARROW = 1e-4
"""A digital option is priced as a spread of calls this far on either side of its strike."""


class Style(IntEnum):
    """A digital option pays 1 if the index ends at its strike or above."""

    PUT = -1
    DIGITAL = 0
    CALL = 1


@dataclass(frozen=True)
class Options:
    """Each row is one series. `strikes` and `units` have shape (rows, paths), and the rest (rows,).

    index: its place among the market's indices, of which the market's own is the first.
    issued: the tick at which it was first bought. expiry: in years from the start.
    """

    index: Integers
    expiry: Array
    style: Integers
    issued: Integers
    strikes: Array
    units: Array

    @classmethod
    def none(cls, paths: int) -> "Options":
        whole = np.empty(0, np.int64)
        return cls(whole, np.empty(0), whole, whole, np.empty((0, paths)), np.empty((0, paths)))

    @classmethod
    def joined(cls, parts: Sequence["Options"]) -> "Options":
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))

    def only(self, rows: Mask | Integers) -> "Options":
        return Options(*(each[rows] for each in vars(self).values()))

    def held(self) -> "Options":
        """The series that have units on some path."""
        return self.only(np.flatnonzero(self.units.any(axis=1)))

    def beside(self, wanted: "Options") -> tuple["Options", Array]:
        """These options and the `wanted` units, both netted, with a row for each series in either.

        The rows are in the order of their index and their expiry.
        """
        both = Options.joined([self, wanted])
        if not both.expiry.size:
            return both, both.units
        minutes = np.round(both.expiry * _MINUTES)
        terms = np.array([np.log(both.strikes).mean(axis=1), both.style, minutes, both.index])
        order = np.lexsort(terms)
        steps = np.abs(np.diff(terms[:, order], prepend=-np.inf))
        firsts = np.flatnonzero(steps.max(axis=0) > _SAME_STRIKE)
        own = (order < self.expiry.size)[:, None]
        units = both.units[order]
        series = both.only(np.minimum.reduceat(order, firsts))
        held = np.add.reduceat(units * own, firsts)
        return replace(series, units=held), np.add.reduceat(units * ~own, firsts)

    def netted(self) -> "Options":
        return self.beside(Options.none(self.units.shape[1]))[0]

    def spots(self, quote: Quote) -> Array:
        """Each row's index."""
        levels = np.array([quote.spot, *(each.spot for each in quote.indices.values())])
        spots: Array = levels[self.index]
        return spots

    def notionals(self, quote: Quote) -> Array:
        """For one unit of each row, the amount on which a trade's cost is charged."""
        return np.where(self.style[:, None] == Style.DIGITAL, 1.0, self.spots(quote))

    def without_digitals(self) -> "Options":
        if self.style.all():
            return self
        rows = np.repeat(np.arange(self.style.size), 1 + (self.style == Style.DIGITAL))
        spread = self.only(rows)
        digital = spread.style == Style.DIGITAL
        sides = np.resize([-1.0, 1.0], digital.sum())[:, None]
        spread.units[digital] /= -2 * _NARROW * sides * spread.strikes[digital]
        spread.strikes[digital] *= 1 + _NARROW * sides
        spread.style[digital] = Style.CALL
        return spread

    def runs(self) -> Iterator[slice]:
        """The runs of rows with one expiry."""
        turns = np.flatnonzero(np.abs(np.diff(self.expiry)) > INSTANT) + 1
        return (slice(*ends) for ends in pairwise([0, *turns.tolist(), self.index.size]))


class Basket(Issue):
    """Options that are valued together, each at the volatility of its own strike and term."""

    def __init__(self, options: Options, clock: Clock, tables: OptionTables) -> None:
        # Only these two differ by path, and so are cut down with a batch's paths.
        self._strikes = options.strikes
        self._units = options.units
        self._terms = _Terms(options, clock, tables)

    @property
    def options(self) -> Options:
        return replace(self._terms.options, strikes=self._strikes, units=self._units)

    def cash(self, pricing: Dynamics, quote: Quote) -> Level:
        if not (due := self._terms.options.expiry < quote.time + INSTANT).any():
            return 0.0
        ending = self.options.only(due)
        above = ending.spots(quote) - ending.strikes
        style = ending.style[:, None]
        paid = np.where(style == Style.DIGITAL, above >= 0, np.maximum(style * above, 0.0))
        total: Array = np.sum(ending.units * paid, axis=0)
        return total

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        options = self.options
        running = options.only(options.expiry > quote.time + INSTANT).without_digitals()
        if not running.expiry.size:
            return {"value": 0.0, wanted: 0.0}
        names = [INDEX, *quote.indices]
        found = [
            self._on(names[place], running.only(running.index == place), dynamics, quote, wanted)
            for place in np.unique(running.index).tolist()
        ]
        if not all(found):
            return {}
        total: dict[str, Level] = {}
        for known in found:
            for name, figure in known.items():
                total[name] = total.get(name, 0.0) + figure
        if len(found) > 1:  # Only the market's own index has a formula for it.
            total.pop("vega", None)
        return total

    def _on(
        self, index: str, options: Options, dynamics: Dynamics, quote: Quote, wanted: str
    ) -> dict[str, Level]:
        """The figures of those that are on one index."""
        model = model_of(dynamics, index)
        if not model.has_formulas:
            return self._terms.one_by_one(options, dynamics, quote, wanted)
        if wanted.startswith(("delta", "gamma")):  # That of another index is zero.
            return {wanted: 0.0} | _lognormal(options, model, quote, index)
        known = wanted in known_greeks(model, index)
        return _lognormal(options, model, quote, index) if known else {}


@dataclass(frozen=True)
class _Terms:
    options: Options
    clock: Clock
    tables: OptionTables = field(repr=False)

    def one_by_one(
        self, options: Options, dynamics: Dynamics, quote: Quote, wanted: str
    ) -> dict[str, Level]:
        """In a model without a formula, each is priced as a listed option would be."""
        total: dict[str, Level] = {}
        clock = self.clock
        for row, strikes in enumerate(options.strikes):
            issued = int(options.issued[row])
            expiry = float(options.expiry[row])
            # Where returns depend on the level, the first tick's tables are of one strike each.
            moneyness = 1.0 if dynamics.scalable or issued else float(strikes[0]) / dynamics.spot
            call = bool(options.style[row] == Style.CALL)
            terms = Option(name="", term=expiry, call=call, moneyness=moneyness, tables=self.tables)
            ticks = range(issued, min(clock.tick_at(expiry), clock.ticks) + 1)
            contract = terms.struck(strikes, quote, expiry, clock, ticks)
            for name, figure in contract.appraise(dynamics, quote, wanted).items():
                total[name] = total.get(name, 0.0) + options.units[row] * figure
        return total


def _lognormal(options: Options, model: Dynamics, quote: Quote, index: str) -> dict[str, Level]:
    """Black and Scholes's figures. Each option's Greeks hold its own volatility still."""
    from scipy.special import ndtr  # SciPy is slow to import.

    spot = quote.index(index).spot
    left = options.expiry[:, None] - quote.time
    volatility, rate, moving = np.empty((3, *options.units.shape))
    skew = None
    for rows in options.runs():
        now = model.lognormal(quote, float(left[rows.start, 0]))
        volatility[rows] = now.volatility
        rate[rows] = now.rate
        moving[rows] = now.pass_through
        if now.skew is not None:
            skew = np.empty((len(now.skew), *rate.shape)) if skew is None else skew
            skew[:, rows] = now.skew[:, None]
    kept = np.exp(-now.dividend_yield * left)
    bonds = options.strikes * np.exp(-rate * left)
    log_strikes = np.log(bonds / (spot * kept))
    deviations = np.maximum(volatility * np.sqrt(left), 1e-12)
    if skew is not None:
        ratios = np.empty(deviations.size)
        smile_ratios(deviations.ravel(), skew.reshape(len(skew), -1), log_strikes.ravel(), ratios)
        deviations *= ratios.reshape(deviations.shape)
    sign = options.style[:, None]
    upper = deviations / 2 - log_strikes / deviations
    held = options.units * sign * kept * ndtr(sign * upper)
    owed = options.units * sign * bonds * ndtr(sign * (upper - deviations))
    density = options.units * kept * np.exp(-(upper**2) / 2) / math.sqrt(2 * math.pi)
    delta = held.sum(axis=0)
    known: dict[str, Level] = {
        "value": delta * spot - owed.sum(axis=0),
        greek_name("delta", index): delta,
        greek_name("gamma", index): np.sum(density / deviations, axis=0) / spot,
        "rho": np.sum(left * owed, axis=0),
    }
    if index == INDEX:
        known["vega"] = spot * np.sum(density * np.sqrt(left) * moving, axis=0)
    return known
