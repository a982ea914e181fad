"""The market's state at one tick: its indices, its yield curve and its other risk factors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from typing import Any

import numpy as np

from markets.core.curve import Curve
from markets.core.kernels import Array, Integers, Level, Mask, at, exp, kernel, widen
from markets.core.yield_curve import FlatCurve, ForwardCurve, YieldCurve

INDEX = "index"
"""The name of the market's own index."""

MORTALITY = "mortality"
"""The factor that multiplies every life's hazard, where there is one."""

VARIANCE = "variance"
"""The factor that is the yearly variance of returns, where that is random."""

RATES = "rates"
"""The factor that moves the yield curve, where that is random."""

IMPLIED = "implied"
"""The factor that is the quoted implied volatility, where a file gives one."""

SURFACE = "surface"
"""The factor that tells which day's volatility surface holds, where each day has its own."""

NO_INTEREST = FlatCurve(0.0)


@dataclass(frozen=True)
class Shift:
    """A move in what a model takes as known. It comes from a stress, or to measure a Greek.

    rates: is added to the forward rates, by years from the start.
    volatilities: pairs of an index's name and what is added to its volatility.
    by_path: for a move that differs by path, turns a model into one that reads it from the quote.
    """

    rates: Curve | None = None
    volatilities: tuple[tuple[str, float], ...] = ()
    by_path: Callable[[Any], Any] | None = None


@dataclass(slots=True)
class Quote:
    """The present, on every path of a batch. Arrays have shape (paths,) and are never reused.

    spot: the index, not discounted.
    log_return: log(spot / the spot at time 0).
    discount: the value at time 0 of 1 paid now.
    gain: the discounted gain on one unit of the index since the last tick, dividends included.
    factors: other risk factors by name, such as "variance" or "mortality".
    open: where the market is open; None if everywhere.
    last_open: the last earlier tick at which it was open.
    curve: the day's yield curve. `curve.discount(5)` is the price of 1 paid five years from now.
    indices: the quotes of any further indices, by name.
    """

    tick: int
    time: float
    spot: Array
    log_return: Array
    discount: Level
    gain: Array
    factors: Mapping[str, Array] = field(default_factory=dict)
    open: Mask | None = None
    last_open: Integers | int = -1
    curve: YieldCurve = NO_INTEREST
    indices: Mapping[str, "Quote"] = field(default_factory=dict)
    covariation: Array | None = None
    """The summed products of all indices' log returns, the market's own first; shape (indices,
    indices, paths or 1). A fund that is kept at a constant mix depends on it."""
    shift: Shift | None = None
    """How far the day's rates and volatilities lie from those that the models assume."""
    days: Integers | None = None
    """On a history, the calendar days since the start at every tick; shape (ticks + 1, paths)."""
    halted: Mask | None = None
    """Where the market is closed though prices move on, as under a stress; None if nowhere."""
    bumps: tuple[tuple[str, Level], ...] = ()
    """The indices that `bumped` has moved, with their log moves. No fund has traded since."""
    date: Integers | None = None
    """On a history, each path's date, in days since 1970."""
    shocks: tuple[tuple[str, float], ...] = ()
    """The indices that `shocked` has moved, with their log moves."""
    unwanted: Mask | None = None
    """The paths whose values will not be read, such as windows that have stopped. A valuer may
    give zero for them."""
    last_fund: tuple[Any, "Quote"] | None = field(
        default=None, init=False, compare=False, repr=False
    )
    """The allocation whose own quote was last asked for, and that quote."""

    def changed(self, **changes: Any) -> "Quote":
        """A copy with some fields replaced. It is several times as quick as `replace`."""
        quote = Quote(*_fields(self))
        for name, value in changes.items():
            setattr(quote, name, value)
        return quote

    @property
    def is_closed(self) -> bool:
        """Whether nothing can be traded on any path."""
        return self.open is not None and not np.count_nonzero(self.open)

    def index(self, name: str) -> "Quote":
        """The quote whose `spot`, `log_return` and `gain` are those of a named index."""
        return self if name == INDEX else self.indices[name]

    def bumped(self, log_move: Level, index: str = INDEX) -> "Quote":
        """The same moment with one index moved. Every fund keeps its units during the move."""
        if index == INDEX:
            spot = self.spot * np.exp(log_move)
            moved = self.changed(spot=spot, log_return=self.log_return + log_move)
        else:
            indices = {**self.indices, index: self.indices[index].bumped(log_move)}
            moved = self.changed(indices=indices)
        if self.covariation is not None:
            place = [INDEX, *self.indices].index(index)
            moved.covariation = self.covariation + np.zeros(np.size(log_move))
            moved.covariation[place, place] += np.square(log_move)
            moved.bumps = (*self.bumps, (index, log_move))
        return moved

    def shocked(self, shares: Mapping[str, float]) -> "Quote":
        """The same moment after some indices have each gained a share of their level, however
        large. Every fund keeps its units during the moves, and then goes back to its mix."""
        moves = tuple((name, math.log1p(share)) for name, share in shares.items() if share)
        moved = self
        for name, log_move in moves:
            moved = moved.bumped(log_move, name)
        return moved.changed(covariation=self.covariation, bumps=self.bumps, shocks=moves)

    def with_factor(self, name: str, values: Array) -> "Quote":
        return self.changed(factors={**self.factors, name: values})

    def with_rates(self, forwards: Curve) -> "Quote":
        """The same moment with forward rates added, by years from the start."""
        shift = self.shift or Shift()
        rates = forwards if shift.rates is None else shift.rates + forwards
        curve = self.curve + ForwardCurve(forwards, self.time)
        return self.changed(curve=curve, shift=replace(shift, rates=rates))

    def with_volatility(self, size: float, index: str = INDEX) -> "Quote":
        """The same moment with `size` added to the volatility that models assume of an index."""
        shift = self.shift or Shift()
        return self.changed(shift=replace(shift, volatilities=(*shift.volatilities, (index, size))))

    def accrued(self, interest: Level, curve: YieldCurve, certain: float = 0.0) -> "Quote":
        """The quote if the bank and every index had earned `interest` + `certain` more, as a log
        return, and `curve` were added to the day's. Discounted gains stay as they are."""
        quote = self.changed(curve=self.curve + curve)
        if isinstance(interest, np.ndarray):
            out = np.empty((3, self.spot.size))
            _accrue(self.spot, self.log_return, self.discount, interest, certain, out)
            quote.spot = out[0]
            quote.log_return = out[1]
            quote.discount = out[2]
        else:
            growth = math.exp(interest + certain)
            quote.spot = self.spot * growth
            quote.discount = self.discount / growth
            quote.log_return = self.log_return + (interest + certain)
        if self.indices:
            quote.indices = {
                n: q.accrued(interest, curve, certain) for n, q in self.indices.items()
            }
        return quote


_fields = attrgetter(*(each.name for each in fields(Quote) if each.init))


@kernel
def _accrue(
    spot: Array, log_return: Array, discount: Level, interest: Array, certain: float, out: Array
) -> None:
    widen()
    spots = out[0]
    log_returns = out[1]
    discounts = out[2]
    for path in range(spot.size):
        earned = interest[path] + certain
        growth = exp(earned)
        spots[path] = spot[path] * growth
        log_returns[path] = log_return[path] + earned
        discounts[path] = at(discount, path) / growth
