"""The summary of a simulation's outcomes, read one part at a time."""

from collections.abc import Iterator, Sequence
from typing import Any

from markets.kernels import Array
from runs.analysis.statistics import Figures, Moments, Tail
from runs.store.stored import Stored

_AVERAGED = ("price", "trades", "trading_costs")


def outcome_parts(stored: Stored, place: str, columns: Sequence[str]) -> Iterator[dict[str, Array]]:
    """Each part's columns, with shape (hedgers, paths)."""
    hedgers = len(stored.manifest["simulations"][place]["hedgers"])
    for part in stored.parts(f"{place}/outcomes".lstrip("/"), columns):
        yield {name: part[name].to_numpy().reshape(hedgers, -1) for name in columns}


def summarize(stored: Stored, place: str = "") -> dict[str, Any]:
    """Standard errors are None where the paths are not independent."""
    facts, confidence = (
        stored.manifest["simulations"][place],
        stored.manifest["scenario"]["confidence"],
    )
    names, paths = facts["hedgers"], facts["paths"]
    moments = [Moments() for _ in names]
    tails = [Tail(paths, confidence) for _ in names]
    totals: dict[str, Any] = dict.fromkeys(_AVERAGED, 0.0)
    for part in outcome_parts(stored, place, ("error", *_AVERAGED)):
        for errors, moment, tail in zip(part["error"], moments, tails, strict=True):
            moment.add(errors)
            tail.add(errors)
        totals = {name: total + part[name].sum(axis=1) for name, total in totals.items()}

    hedgers: dict[str, Figures] = {}
    for index, name in enumerate(names):
        means: Figures = {key: float(total[index]) / paths for key, total in totals.items()}
        figures = means | moments[index].figures() | tails[index].figures()
        if not facts["independent"]:
            figures |= {key: None for key in figures if key.endswith("_se")}
        hedgers[name] = figures
    return {
        "paths": paths,
        "independent": facts["independent"],
        "confidence": confidence,
        "hedgers": hedgers,
    }
