"""The event loop of a surplus. Each policy and the account are its processes.

Ticks only bound the memory: the surplus is followed from each claim's own time to the next.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
import simpy

from markets.core.clock import INSTANT
from markets.core.grid import subdivide
from markets.core.kernels import Array, Integers, inline, kernel
from markets.core.random_streams import RandomStreams
from policies.claims.flow import Flow
from policies.claims.process import ClaimDraws
from policies.ruin.surplus import Surplus
from simulator.events import Dispatcher, Event, Phase

_BATCH = 12_800
_LONGEST = 1 / 12
"""The longest tick if there is both interest and a Brownian motion, whose drift is then frozen."""

_Process = Generator[simpy.Event, None, None]


class TimedClaims(Event):
    """One policy's claims in a tick, in the order of their paths and then of time."""

    phase = Phase.INSURANCE

    def __init__(self, env: Dispatcher, paths: Integers, times: Array, sizes: Array) -> None:
        super().__init__(env)
        self.claims = paths, times, sizes


class SurplusLoop:
    """`lowest` is each path's least distance above ruin so far, discounted at the interest."""

    def __init__(
        self, surplus: Surplus, capital: float, streams: RandomStreams, paths: int
    ) -> None:
        self.env = env = Dispatcher()
        self._surplus = surplus
        self._streams = streams
        cuts = [flow.source.cuts(np.array([flow.term]), paths) for flow in surplus.flows]
        frozen = surplus.volatility and not surplus.linear
        self._times = subdivide(np.concatenate(cuts), _LONGEST if frozen else math.inf).tolist()
        self._level = np.full(paths, float(capital))
        self.lowest = np.full(paths, np.inf)
        self._pending: list[tuple[Integers, Array, Array]] = []
        env.listen(TimedClaims, lambda event: self._pending.append(event.claims))
        for index, flow in enumerate(surplus.flows):
            env.process(self._policy(index, flow))
        env.process(self._account())

    def _policy(self, index: int, flow: Flow) -> _Process:
        generator = self._streams.stream(flow.shared_events or f"policy {index}").generator
        course = ClaimDraws(flow.source, flow.term, generator, self._level.size)
        for time in self._times[1:]:
            if time > flow.term + INSTANT:
                return
            yield self.env.next_turn(Phase.INSURANCE)
            arrived = course.until(time)
            times = flow.source.arrivals.calendar(arrived.moments)
            yield TimedClaims(self.env, arrived.paths, times, arrived.sizes)

    def _account(self) -> _Process:
        surplus = self._surplus
        stream = self._streams.stream("perturbation")
        for start, end in zip(self._times, self._times[1:], strict=False):
            yield self.env.next_turn(Phase.LEDGER)
            paths, times, sizes = map(np.concatenate, zip(*self._pending, strict=True))
            if len(self._pending) > 1:
                order = np.lexsort((times, paths))
                times = times[order]
                sizes = sizes[order]
            self._pending.clear()
            draws = self._level.size + times.size if surplus.volatility else 0
            premiums = surplus.premiums(start + INSTANT)
            borrowing = surplus.borrowing or 0.0
            _follow(
                (self._level, self.lowest),
                (np.bincount(paths, minlength=self._level.size), times, sizes),
                (start, end),
                (float(premiums), float(surplus.interest), float(borrowing)),
                (float(surplus.volatility), stream.normals(draws), stream.uniforms(draws)),
            )


@dataclass(frozen=True)
class SurplusSimulation:
    surplus: Surplus
    paths: int
    seed: int

    def lowest(self, capital: float) -> Array:
        """Negative on the paths that are ruined. The same paths are met with any capital."""
        lowest = np.empty(self.paths)
        for batch, first in enumerate(range(0, self.paths, _BATCH)):
            own = lowest[first : first + _BATCH]
            loop = SurplusLoop(self.surplus, capital, RandomStreams(self.seed, batch), own.size)
            loop.env.run()
            own[:] = loop.lowest
        return lowest

    def capital(self, ruined: int, tried: float, lowest: Array) -> float:
        """The least capital that ruins no more than so many paths, given what one other did."""
        from scipy.optimize import brentq

        margins = {tried: float(np.partition(lowest, ruined)[ruined])}

        def margin(capital: float) -> float:
            if capital not in margins:
                margins[capital] = float(np.partition(self.lowest(capital), ruined)[ruined])
            return margins[capital]

        # Capital raises each path's margin one for one, and by more where it saves borrowing.
        guess = max(tried - margin(tried), 0.0)
        if self.surplus.borrowing is None or margin(guess) * margin(tried) >= 0:
            return guess
        return float(brentq(margin, guess, tried, xtol=1e-4 * abs(guess - tried)))


@inline
def _accrued(rate: float, years: float) -> float:
    """What an income of 1 a year grows to."""
    return math.expm1(rate * years) / rate if rate else years


@inline
def _grown(level: float, years: float, premiums: float, interest: float, borrowing: float) -> float:
    if borrowing and level < 0:
        spare = premiums + borrowing * level
        if spare <= 0:  # It is ruined, and its distance from ruin is only carried along.
            return level + spare / borrowing * math.expm1(interest * years)
        repaid = math.log(premiums / spare) / borrowing
        if years < repaid:
            return level + spare * _accrued(borrowing, years)
        level = 0.0
        years = years - repaid
    return level + (premiums + interest * level) * _accrued(interest, years)


@kernel
def _follow(
    account: tuple[Array, Array],
    claims: tuple[Integers, Array, Array],
    tick: tuple[float, float],
    rates: tuple[float, float, float],
    noise: tuple[float, Array, Array],
) -> None:
    """Between claims, the Brownian motion's least value is drawn from that of its bridge."""
    (levels, lowest) = account
    (counts, times, sizes) = claims
    (premiums, interest, borrowing) = rates
    (volatility, normals, uniforms) = noise
    ruin = -premiums / borrowing if borrowing else 0.0
    claim = 0
    for path in range(levels.size):
        level = levels[path]
        now = tick[0]
        for left in range(counts[path], -1, -1):
            years = max((times[claim] if left else tick[1]) - now, 0.0)
            least = level - ruin
            level = _grown(level, years, premiums, interest, borrowing)
            if volatility:
                variance = volatility**2 * _accrued(-2 * interest, years)
                growth = 1.0
                growth += interest * _accrued(interest, years)
                level += growth * math.sqrt(variance) * normals[claim + path]
                rise = (level - ruin) / growth - least
                dip = math.sqrt(rise**2 - 2 * variance * math.log(uniforms[claim + path]))
                least += (rise - dip) / 2
            discount = math.exp(-interest * now) if interest else 1.0
            lowest[path] = min(lowest[path], least * discount)
            now = now + years
            if left:
                level -= sizes[claim]
                claim += 1
        levels[path] = level
