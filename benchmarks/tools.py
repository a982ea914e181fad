"""Timing, peak memory, and the standard piece of work."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SPEED = Path(__file__).with_name("speed.toml")
PATHS, TICKS = 100_000, 780


@dataclass(frozen=True)
class Row:
    title: str
    figure: float
    unit: str = "×"
    at_most: float | None = None
    at_least: float | None = None

    def __str__(self) -> str:
        text = f"{self.title:<68}{self.figure:>9.2f} {self.unit:<4}"
        if self.at_most is not None:
            return f"{text}at most {self.at_most:g}: {_verdict(self.figure <= self.at_most)}"
        if self.at_least is not None:
            return f"{text}at least {self.at_least:g}: {_verdict(self.figure >= self.at_least)}"
        return text


def _verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def seconds(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least time of each piece of work, since other load only adds to it. They take turns,
    after one round to warm up."""
    rounds = [[timed(work) for work in works] for _ in range(repeats + 1)]
    return [min(times) for times in zip(*rounds[1:], strict=True)]


def _with_peak(work: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float]:
    result = work(*arguments)
    if sys.platform == "linux":  # Its getrusage would count the parent's peak too.
        status = Path("/proc/self/status").read_text()
        return result, int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def alone(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A module-level function's result in a new process, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, arguments).result()


def simulate(source: Any = SPEED, changes: dict[str, Any] | None = None, workers: int = 1) -> float:
    """The seconds that a whole run takes: reserves, loop, Parquet and summary."""
    from runs import load, run

    with tempfile.TemporaryDirectory() as folder:
        return timed(lambda: run(load(source, changes), f"{folder}/out", workers=workers).figures)
