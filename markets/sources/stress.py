"""Any market with shocks laid over its paths, on the same random numbers."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import Clock
from markets.core.errors import require
from markets.core.funds import covariation
from markets.core.kernels import Array, Level
from markets.core.market import ExtendedMarket, Market
from markets.core.quote import INDEX, Quote
from markets.core.random_streams import RandomStreams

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
    moves: by its name, an index gains this share in each tick that the shock covers.
    turbulence: when `stretch` applies.
    rate: is added to the bank's rate, and leaves the index as it was.
    halt: nobody can trade, though the index moves on.
    """

    crash: Shock = NO_SHOCK
    moves: Mapping[str, Shock] = field(default_factory=dict)
    turbulence: Shock = NO_SHOCK
    stretch: Stretch = Stretch()
    rate: Shock = NO_SHOCK
    halt: Shock = NO_SHOCK

    def quotes(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Quote]:
        quotes = self.inner.quotes(clock, paths, streams)
        last = next(quotes)
        yield (shown := last)
        mixing: Level = 0.0
        names = [INDEX, *last.indices]
        # Each index's extra log return so far, and that which waits for the market to open.
        moved, waiting = np.zeros((2, len(names), len(paths)))
        interest = np.zeros(len(paths))
        weights = np.ones_like(moved)
        last_open = np.zeros(len(paths), np.int64)
        for quote in quotes:
            tick = quote.tick
            stretch = self.stretch
            waiting[0] += math.log1p(-self.crash.size) * self.crash.covers(tick - 1, paths)
            for name, move in self.moves.items():
                waiting[names.index(name)] += math.log1p(move.size) * move.covers(tick - 1, paths)
            if (turbulent := self.turbulence.covers(tick - 1, paths)).any():
                excess = _excess_return(last, quote)
                waiting[0] += turbulent * ((stretch.factor - 1) * excess - stretch.convexity)
            # No price moves on a day when the real market was closed.
            opened = np.ones(len(paths), bool) if quote.open is None else quote.open
            moved += waiting * opened
            waiting *= ~opened
            interest = interest + self.rate.size * clock.step * self.rate.covers(tick - 1, paths)

            earlier = weights
            weights = np.exp(moved - interest)
            discount = quote.discount * np.exp(-interest) if self.rate.size else quote.discount
            shocked, *further = (
                _moved(last.index(name), quote.index(name), moved[at], earlier[at], weights[at])
                for at, name in enumerate(names)
            )
            for each in (shocked, *further):
                each.discount = discount
            shocked.indices = dict(zip(quote.indices, further, strict=True))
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


def _moved(last: Quote, quote: Quote, log_move: Array, earlier: Array, weight: Array) -> Quote:
    """One index after an extra log return. Its discounted price is `weight` times what it would
    have been, and was `earlier` times that at the `last` tick."""
    paid = last.spot * last.discount
    return replace(
        quote,
        spot=quote.spot * np.exp(log_move),
        log_return=quote.log_return + log_move,
        gain=quote.gain * weight + paid * (weight - earlier),
    )
