"""An insurer's whole book in draws. A draw is NumPy's time to draw and exponentiate one normal.

Set BOOK to a number of policies other than 190,000 for a shorter run, in which the work that does
not grow with the book weighs more.
"""

import os
from collections.abc import Callable, Iterator
from typing import Any

from benchmarks.groups.speed import draw_and_exponentiate
from benchmarks.tools import Row, alone, seconds, simulate, timed

POLICIES = int(os.environ.get("BOOK", "190000"))


def valuing(keys: dict[str, Any]) -> float:
    """The seconds to read a book, and to value it in total and policy by policy."""
    from agents.basis import Basis
    from runs.scenario.loading import load
    from runs.studies.by_policy import policy_figures
    from runs.studies.study import Study
    from runs.studies.valuation import valued

    def work() -> None:
        study = Study(load(keys))
        valued(study)
        policy_figures(Basis().valuation(study.market, study.book, study.clock))

    return timed(work)


def _draw() -> float:
    return seconds(lambda: draw_and_exponentiate(10**7))[0] / 10**7


def measured(work: Callable[..., float], keys: dict[str, Any]) -> tuple[float, float, float]:
    """Seconds, draws and peak memory. The draw is the mean of one before and one after."""
    before, (taken, peak) = _draw(), alone(work, keys)
    return taken, 2 * taken / (before + _draw()), peak


def value_rows(title: str, keys: dict[str, Any], policies: int, times: int) -> Iterator[Row]:
    taken, draws, peak = measured(valuing, keys)
    title = f"`value` of {policies:,} {title}: 1,000 draws a policy"
    yield Row(title, draws / policies / 1000, "", at_most=25 * times)
    yield Row("  its time", taken, "s")
    yield Row("  its peak memory", peak, "MB")


def run_rows(title: str, keys: dict[str, Any], terms: Any, times: int) -> list[Row]:
    """The second row has the seconds."""
    taken, draws, peak = measured(simulate, keys)
    title = f"`run` of {terms.size:,} {title}: draws a policy, path and month"
    return [
        Row(title, draws / (12 * terms.sum() * keys["paths"]), "", at_most=1.5 * times),
        Row("  its time", taken, "s"),
        Row("  its peak memory", peak, "MB", at_most=4000),
    ]
