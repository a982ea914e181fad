"""A market that is a model: it gives both paths and the dynamics to value them by."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.kernels import Array
from markets.core.market import Market
from markets.core.paths import PathBuilder
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.core.yield_curve import FlatCurve, YieldCurve


class Model(Market, Dynamics):
    """The base of frozen dataclasses with these fields. `drift` is the mean total return."""

    drift: float
    rate: float

    @property
    def dynamics(self) -> Dynamics:
        return self

    def curve(self, quote: Quote) -> YieldCurve:
        return FlatCurve(float(self.rate))

    def builder(self, clock: Clock, paths: range) -> PathBuilder:
        return PathBuilder(clock, self.spot, len(paths), self.dividend_yield, self.rate)

    def steps_in_tick(self, clock: Clock) -> int:
        """The number of normals that `quotes` draws for the index in each tick."""
        return 1

    def brownian(self, clock: Clock, paths: range, streams: RandomStreams) -> Iterator[Array]:
        """The same stream gives the same normals again."""
        stream, steps = streams.stream("index"), self.steps_in_tick(clock)
        while True:
            total = stream.normals(len(paths))
            for _ in range(1, steps):
                total += stream.normals(len(paths))
            yield total if steps == 1 else total / math.sqrt(steps)

    def without_premium(self) -> Market:
        return cast(Market, replace(cast(Any, self), drift=self.rate))

    def with_rate(self, rate: float | None) -> Dynamics:
        return self if rate is None else cast(Dynamics, replace(cast(Any, self), rate=rate))
