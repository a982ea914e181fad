"""The standard work against pfhedge's delta hedge of a put, on as many paths and steps."""

from collections.abc import Iterator
from functools import partial

from benchmarks.peers import peer
from benchmarks.tools import PATHS, TICKS, Row, seconds, simulate


def measure() -> Iterator[Row]:
    for cores, words, target in ((1, "one core", 4), (2, "two cores", 6)):
        theirs = peer("pfhedge_rate.py", cores, PATHS)
        ours = PATHS * TICKS / seconds(partial(simulate, workers=cores))[0]
        yield Row(f"pfhedge's path-steps a second on {words}", theirs / 1e6, "M")
        yield Row(f"Speed over pfhedge's on {words}", ours / theirs, at_least=target)
