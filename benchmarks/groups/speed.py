"""The standard work against NumPy, on two workers, and at ten and a hundred times the paths."""

from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.tools import PATHS, SPEED, TICKS, Row, alone, seconds, simulate

_BLOCK = 4096


def draw_and_exponentiate(count: int = PATHS * TICKS) -> None:
    generator = np.random.default_rng(1)
    for _ in range(count // _BLOCK):
        np.exp(generator.standard_normal(_BLOCK))


def draw_in_halves(pool: Executor) -> None:
    """Work that shares out perfectly, which shows how much a second core gives here."""
    list(pool.map(draw_and_exponentiate, [PATHS * TICKS // 2] * 2))


def measure() -> Iterator[Row]:
    with ProcessPoolExecutor(2) as pool:
        works = partial(draw_in_halves, pool), simulate, partial(simulate, workers=2)
        numpy, halves, one, two = seconds(draw_and_exponentiate, *works, repeats=9)
    yield Row(
        "One core, over NumPy drawing and exponentiating the normals", one / numpy, at_most=1.2
    )
    yield Row("A path-tick on one core", 1e9 * one / (PATHS * TICKS), "ns")
    yield Row("Two workers' speed, over one's", one / two, at_least=1.7)
    yield Row("The same for NumPy's work in two processes", numpy / halves)
    yield Row("Peak memory", alone(simulate)[1], "MB", at_most=600)
    # Ten short runs in a row meet the same share of other load as one long one.
    long = partial(simulate, SPEED, {"paths": 10 * PATHS})
    works = long, partial(long, workers=2), lambda: [simulate() for _ in range(10)]
    million, shared, tenths = seconds(*works, repeats=2)
    yield Row("Two workers' speed over one's, on 1,000,000 paths", million / shared, at_least=1.7)
    yield Row("A path-tick on two workers there", 1e8 * shared / (PATHS * TICKS), "ns")
    ratio = 10 * million / tenths
    yield Row("The time of 1,000,000 paths, over that of 100,000", ratio, at_most=11)
    most, peak = alone(simulate, SPEED, {"paths": 100 * PATHS})
    yield Row("The time of 10,000,000 paths, over that of 1,000,000", most / million, at_most=11)
    yield Row("Peak memory of 10,000,000 paths", peak, "MB", at_most=1000)
