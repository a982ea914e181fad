"""Any market with shocks laid over its paths, on the same random numbers."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import Clock
from markets.core.errors import require
from markets.core.funds import covariation
from markets.core.kernels import Array, Level
from markets.core.market import ExtendedMarket, Market
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.sources.discounted import rediscounted

_PILOT_PATHS = 4096


@dataclass(frozen=True)
class Shock:
    """It holds from the tick `start` until the tick `end`, each of shape (all paths,) or (1,)."""

    size: float
    start: Array
    end: Array

    def covers(self, tick: int, paths: range) -> NDArray[np.bool_]:
        """The paths on which it holds from this tick to the next."""
        start, end = (at if at.size == 1 else at[paths] for at in (self.start, self.end))
        return (start <= tick) & (tick < end)


NO_SHOCK = Shock(0.0, np.zeros(1), np.zeros(1))


@dataclass(frozen=True)
class Stretch:
    """Scales each tick's log return above the bank's by `factor`, less `convexity`.

    Without the second, larger moves would make the index drift upwards.
    """

    factor: float = 1.0
    convexity: float = 0.0

    @classmethod
    def adding(cls, volatility: float, market: Market, clock: Clock, paths: int) -> "Stretch":
        """The stretch that adds to the market's overall volatility, found on a pilot run."""

        def returns() -> Iterator[Array]:
            # It takes more paths than the run if there are more. A history is sampled evenly.
            if market.starts(clock) is None:
                pilot = range(min(market.count(clock, None), _PILOT_PATHS))
            else:
                pilot = range(0, paths, math.ceil(paths / _PILOT_PATHS))
            quotes = market.quotes(clock, pilot, RandomStreams(0))
            return itertools.starmap(_excess_return, itertools.pairwise(quotes))

        sums = [(r.mean(), np.mean(r**2), np.expm1(r).mean()) for r in returns()]
        mean, square, growth = np.mean(sums, axis=0).tolist()
        usual = math.sqrt(max(square - mean**2, 0.0) / clock.step)
        require(
            usual > max(-volatility, 1e-6),  # Less than that is rounding, and no move to scale.
            f"a volatility of about {round(usual, 6):.3g} cannot be shifted by {volatility:g}",
        )
        factor = 1 + volatility / usual
        stretched = float(np.mean([np.expm1(factor * r).mean() for r in returns()]))
        return cls(factor, math.log1p(stretched) - factor * math.log1p(growth))


def _excess_return(last: Quote, quote: Quote) -> Array:
    excess: Array = np.log1p(quote.gain / (last.spot * last.discount))
    return excess


@dataclass(frozen=True, eq=False)
class Stressed(ExtendedMarket):
    """The quotes' factors stay those of `inner`, so no hedger is told of a shock.

    crash: the index loses this share in each tick that it covers.
    turbulence: when `stretch` applies.
    rate: is added to the bank's rate, and leaves the index as it was.
    halt: nobody can trade, though the index moves on.
    """

    crash: Shock = NO_SHOCK
    turbulence: Shock = NO_SHOCK
    stretch: Stretch = Stretch()
    rate: Shock = NO_SHOCK
    halt: Shock = NO_SHOCK

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        quotes = self.inner.quotes(clock, paths, streams)
        last = next(quotes)
        yield (shown := last)
        mixing: Level = 0.0
        moved, waiting, interest = np.zeros((3, len(paths)))
        weight = np.ones(len(paths))
        last_open = np.zeros(len(paths), np.int64)
        for quote in quotes:
            tick = quote.tick
            stretch = self.stretch
            waiting += math.log1p(-self.crash.size) * self.crash.covers(tick - 1, paths)
            if (turbulent := self.turbulence.covers(tick - 1, paths)).any():
                excess = _excess_return(last, quote)
                waiting += turbulent * ((stretch.factor - 1) * excess - stretch.convexity)
            # No price moves on a day when the real market was closed.
            opened = np.ones(len(paths), bool) if quote.open is None else quote.open
            moved += waiting * opened
            waiting *= ~opened
            before = interest
            interest = before + self.rate.size * clock.step * self.rate.covers(tick - 1, paths)

            paid = last.spot * last.discount
            earlier = weight
            weight = np.exp(moved - interest)
            shocked = replace(
                quote,
                spot=quote.spot * np.exp(moved),
                log_return=quote.log_return + moved,
                gain=quote.gain * weight + paid * (weight - earlier),
            )
            if self.rate.size:
                shocked.discount = quote.discount * np.exp(-interest)
                shocked.indices = {
                    name: rediscounted(last.index(name), each, before, interest)
                    for name, each in quote.indices.items()
                }
            if quote.covariation is not None:
                mixing = mixing + covariation(shown, shocked) - covariation(last, quote)
                shocked.covariation = quote.covariation + mixing
            if self.halt.size:
                shocked.halted = np.full(len(paths), self.halt.covers(tick, paths))
                shocked.open = opened & ~shocked.halted
                shocked.last_open = last_open
                last_open = np.where(shocked.open, tick, last_open)
            last = quote
            shown = shocked
            yield shocked
