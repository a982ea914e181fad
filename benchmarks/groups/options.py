"""The standard work with two options, whose positions match the book's gamma and vega."""

from collections.abc import Iterator
from functools import partial

from benchmarks.tools import SPEED, Row, seconds, simulate


def measure() -> Iterator[Row]:
    standard, options = seconds(simulate, partial(simulate, SPEED.with_name("options.toml")))
    yield Row(
        "Matching gamma and vega with two options, over the index alone",
        options / standard,
        at_most=4,
    )
