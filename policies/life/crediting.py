"""How an account is credited from an index, in segments that renew.

A segment's credit is a few options on its index's growth since the last reset. They are stated
once, in `credit` and `interim_value`, for floats and for `Lanes`.
"""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from markets.core.clock import Clock
from markets.core.errors import warn
from markets.core.funds import Allocation
from markets.core.kernels import Array, Records, larger, rule, smaller
from markets.surfaces.smile import smile_ratios
from policies.life.dates import on_ticks

NO_CAP = 1000.0
TRIGGER_WIDTH = 2.0**-13
"""A trigger rate is held as a spread of two calls, whose strikes lie this far apart."""
_NEWTON_STEPS = 10


class Method(IntEnum):
    """How a segment's return is measured."""

    POINT_TO_POINT = 0
    MONTHLY_SUM = 1
    MONTHLY_AVERAGE = 2


class Leg(NamedTuple):
    """So many calls or puts on a segment's growth, for each unit of its principal."""

    call: bool
    strike: float
    quantity: float


class Credit(NamedTuple):
    """For a growth x of the index it is

        least + min(slope × max(x − low, 0), cap − least) − min(max(buffered − x, 0), most_loss).

    renewal_cap: the cap of each later segment. With a `budget`, which is the price of each later
        segment's credit, it is the least that the cap may be.
    monthly_cap: the most that one month adds to a monthly sum.
    interim: whether a segment is worth its options' price between resets, or else its principal.
    every, taken: the index's readings in a segment, and those of the running one that are past.
    """

    least: float
    slope: float
    low: float
    buffered: float
    most_loss: float
    renewal_cap: float
    budget: float
    method: Method
    monthly_cap: float
    interim: bool
    every: int
    taken: int

    def legs(self, cap: float) -> list[Leg]:
        """The options that pay the credit beyond its `least`."""
        legs = [Leg(True, self.low, self.slope)]
        if cap < NO_CAP:
            legs.append(Leg(True, self.low + (cap - self.least) / self.slope, -self.slope))
        if self.most_loss:
            legs.append(Leg(False, self.buffered, -1.0))
        if 0 < self.most_loss < self.buffered:
            legs.append(Leg(False, self.buffered - self.most_loss, 1.0))
        return legs


PRINCIPAL, GROWTH, CAP, GATHERED = range(4)
"""What depends on the path: a segment's share of the opening account as credited up to its last
reset; its index over the level that its return is measured from; its cap; and the sum of its
monthly returns, or of the returns up to each of its monthly readings."""


@dataclass(frozen=True)
class Segment:
    """A part of an account. `standing` has its `PRINCIPAL` and the rest as they are today.

    dates: of its readings, up to the first reset that is not before the term.
    """

    index: Allocation
    terms: Credit
    standing: tuple[float, float, float, float]
    dates: tuple[float, ...]
    is_new: bool

    @property
    def resets(self) -> tuple[float, ...]:
        return self.dates[self.terms.every - self.terms.taken - 1 :: self.terms.every]

    @property
    def needs_prices(self) -> bool:
        return bool(self.terms.interim or self.terms.budget)

    def on(self, clock: Clock) -> "Segment":
        dates = on_ticks(self.dates, clock)
        if len(set(dates)) < len(dates):
            warn("a segment reads its index more often than the clock ticks: raise ticks_per_year")
        return replace(self, dates=dates)

    @property
    def has_free_cap(self) -> bool:
        """Whether a cap on its whole return is still to be fixed, by no budget or trigger rate."""
        terms = self.terms
        fixed = terms.method == Method.MONTHLY_SUM or terms.low < 1
        return not fixed and (self.is_new or not (terms.budget or len(self.resets) == 1))

    def with_cap(self, cap: float) -> "Segment":
        """With another cap for all segments that begin today or later."""
        if not self.has_free_cap:
            return self
        cap = max(cap, self.terms.least)
        principal, growth, running, gathered = self.standing
        standing = principal, growth, cap if self.is_new else running, gathered
        terms = self.terms if self.terms.budget else self.terms._replace(renewal_cap=cap)
        return replace(self, terms=terms, standing=standing)


class Horizon(NamedTuple):
    """The market from some day up to a reset: the prices of 1 and of the index over its level
    then, both due at the reset, and the deviation of the index's log at the money."""

    bond: float
    forward: float
    deviation: float


class Skew(NamedTuple):
    """The `figures` of a smile, in a column; and `room` for three numbers, of shape (3, 1)."""

    figures: Array
    room: Array


class Price(NamedTuple):
    """A value; the money in the index that hedges it; and its gamma, times the index squared."""

    value: float
    delta: float
    gamma: float


@rule
def credit(terms: Records, growth: float, cap: float) -> float:
    """The share of the principal that is credited."""
    gain = smaller(terms.slope * larger(growth - terms.low, 0.0), cap - terms.least)
    loss = smaller(larger(terms.buffered - growth, 0.0), terms.most_loss)
    share: float = terms.least + gain - loss
    return share


@rule
def is_reset(terms: Records, reading: int) -> bool:
    """Whether one of a segment's dates, by its place, ends a segment."""
    return (int(terms.taken) + reading + 1) % int(terms.every) == 0


@rule
def next_reset(terms: Records, reading: int) -> int:
    """The place of the first reset from a place on."""
    return reading + int(terms.every) - 1 - (int(terms.taken) + reading) % int(terms.every)


@rule
def after_reading(terms: Records, growth: float, gathered: float) -> tuple[float, float, float]:
    """`GROWTH` and `GATHERED` once the index is read, and the growth that a reset then credits."""
    if terms.method == Method.MONTHLY_SUM.value:
        gathered += smaller(growth - 1, terms.monthly_cap)
        return 0 * growth + 1, gathered, 1 + gathered
    gathered += growth - 1
    return growth, gathered, 1 + gathered / terms.every


@rule
def _call(growth: float, strike: float, horizon: Horizon, skew: Any) -> Price:
    """Black's price, at the volatility of the call's own strike if there is a `Skew`."""
    fund = growth * horizon.forward
    owed = strike * horizon.bond
    moneyness = math.log(fund / owed)
    deviation = horizon.deviation
    if skew is not None:
        deviation *= _ratio(skew, deviation, -moneyness)
    upper = moneyness / deviation + 0.5 * deviation
    held = 0.5 * fund * math.erfc(upper * -math.sqrt(0.5))
    owed = 0.5 * owed * math.erfc((deviation - upper) * math.sqrt(0.5))
    density = math.exp(-0.5 * smaller(upper * upper, 150.0)) / math.sqrt(2 * math.pi)
    return Price(held - owed, held, fund * density / deviation)


@rule
def _ratio(skew: Skew, deviation: float, log_strike: float) -> float:
    if not len(skew.figures):
        return 1.0
    skew.room[0, 0] = deviation
    skew.room[1, 0] = log_strike
    smile_ratios(skew.room[0], skew.figures, skew.room[1], skew.room[2])
    ratio: float = skew.room[2, 0]
    return ratio


@rule
def interim_value(terms: Records, growth: float, cap: float, horizon: Horizon, skew: Any) -> Price:
    """The price of 1 and its credit, both due at the reset. Each put is a call, by parity."""
    zero = 0 * growth
    value = zero + (1 + terms.least - terms.most_loss) * horizon.bond
    delta = gamma = zero
    for leg in range(4 if terms.most_loss else 2):
        strike = zero + terms.low
        quantity = terms.slope
        if leg == 1:
            strike += (cap - terms.least) / terms.slope
        elif leg > 1:
            strike = zero + larger(terms.buffered - terms.most_loss * (leg == 2), 1e-10)
            quantity = 1.0
        quantity *= 1 - 2 * (leg % 2)
        call = _call(growth, strike, horizon, skew)
        value += quantity * call.value
        delta += quantity * call.delta
        gamma += quantity * call.gamma
    return Price(value, delta, gamma)


@rule
def renewal_cap(terms: Records, one: float, horizon: Horizon, skew: Any) -> float:
    """The cap of a segment that begins. `one` is 1, as a float or as `Lanes`.

    A credit's price is concave in its cap, so Newton's method rises to the budget from below.
    """
    cap = one * terms.renewal_cap
    for _ in range(_NEWTON_STEPS if terms.budget else 0):
        price = interim_value(terms, one, cap, horizon, skew).value - horizon.bond
        strike = terms.low + (cap - terms.least) / terms.slope
        call = _call(one, strike, horizon, skew)
        step = (terms.budget - price) * strike / larger(call.delta - call.value, 1e-9)
        cap = smaller(larger(cap + step, terms.renewal_cap), NO_CAP)
    found: float = cap
    return found


CREDIT = np.dtype([(name, np.float64) for name in (*Credit._fields, "index")], align=True)
"""A `Credit` as a kernel reads it, with the place of its index among a pool's."""
