"""The standard work with two options, whose positions match the book's gamma and vega."""

from collections.abc import Iterator
from functools import partial

from benchmarks.tools import SPEED, Row, seconds, simulate


def measure() -> Iterator[Row]:
    file = SPEED.with_name("options.toml")
    ways = (partial(simulate, file, changes) for changes in ({}, {"explain": False}))
    standard, options, unexplained = seconds(simulate, *ways)
    yield Row(
        "Matching gamma and vega with two options, over the index alone",
        options / standard,
        at_most=4,
    )
    yield Row("  with explain = false, as the standard work is", unexplained / standard)
