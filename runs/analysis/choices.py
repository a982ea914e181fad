"""Which hedgers cannot be told from the best, and which of those to prefer."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from runs.analysis.sample import Sample

Row = dict[str, Any]

ALL, RULES, CRITERIA = "all", "rebalance", "criterion"
"""What the hedgers of a choice may differ in."""
_MINIMIZING = "risk-minimizing"
_NEUTRAL = "risk-neutral"
_ROUNDING = 1e-9


class Judge(Protocol):
    """It measures the paired differences in one figure, of hedgers by their places."""

    def trails(self, one: int, other: int, rivals: int) -> bool:
        """Whether one's figure is clearly above that of another, who is one of so many rivals."""


def contenders(risks: dict[int, float], judge: Judge) -> list[int]:
    """The hedgers whom no other clearly beats. The truly best is among them 95 times in 100,
    however many are tried (Gupta's subset selection)."""

    def beats(other: int, one: int) -> bool:
        ahead = risks[one] - risks[other] > _ROUNDING * abs(risks[one])
        return ahead and judge.trails(one, other, len(risks) - 1)

    return [one for one in risks if not any(beats(other, one) for other in risks)]


def effort(rows: Sequence[Row]) -> str:
    """What a rule is charged with: its trading costs or, where trading is free, its trades."""
    return "trading_costs" if any(row["trading_costs"] for row in rows) else "trades"


def choice(
    sample: Sample, risks: dict[str, float], judge: Judge | None, rules: Sequence[list[str]]
) -> Row:
    """The `hedgers` from the least risk to the most, those `tied` with the first, and the
    `preferred` one. Without a judge, neither of the last two is known.

    `rules` are the groups that follow one hedge by different rules. The preferred one is the
    cheapest tied rule of the hedge with the least risk: doubt is no reason to hedge less.
    """
    ranked = sorted(risks, key=risks.__getitem__)
    places = {sample.names.index(name): risks[name] for name in ranked}
    tied = list(places)
    if len(ranked) > 1:
        tied = contenders(places, judge) if judge else []
    if not (names := [sample.names[at] for at in tied]):
        return {"hedgers": ranked, "tied": None, "preferred": None}
    first = min(names, key=lambda name: name in sample.facts["foresight"])
    group = next((each for each in rules if first in each), [first])
    rivals = {name: sample.hedgers[name] for name in names if name in group}
    cost = effort(list(rivals.values()))
    preferred = min(rivals, key=lambda name: _rounded(rivals[name][cost]))
    return {"hedgers": ranked, "tied": names, "preferred": preferred}


def _rounded(cost: float | None) -> float:
    return float(f"{cost or 0.0:.9g}")


def choices(
    sample: Sample, measure: str, risks: dict[str, float], judge: Judge | None
) -> list[Row]:
    """One among all hedgers, and one for each group that differs in a single respect."""
    groups = [(ALL, list(risks)), *_rivals(sample)] if risks else []
    rules = [names for among, names in groups if among == RULES]
    return [
        {"among": among, "measure": measure}
        | choice(sample, {name: risks[name] for name in names}, judge, rules)
        for among, names in groups
        if set(names) <= risks.keys()
    ]


def _hedger_keys(sample: Sample) -> dict[str, Row]:
    """The keys of a run's hedgers, or of those in a sweep's pass, by name."""
    manifest = sample.stored.manifest
    listed = manifest.get("passes", {}).get(sample.place, manifest["scenario"]).get("hedgers", [])
    return {keys["name"]: keys for keys in listed}


def _rivals(sample: Sample) -> Iterator[tuple[str, list[str]]]:
    hedgers = _hedger_keys(sample)
    trading = {name: keys for name, keys in hedgers.items() if sample.hedgers[name]["trades"]}
    for names in _alike(trading, RULES):
        if len({repr(hedgers[name].get(RULES)) for name in names}) > 1:
            yield RULES, names
    # An estimated covariance changes the risk-minimizing hedge alone, and so is part of it.
    pairs = {
        name: keys | {"basis": _without(keys.get("basis") or {}, "covariance")}
        for name, keys in trading.items()
        if keys.get(CRITERIA) in (_MINIMIZING, _NEUTRAL)
    }
    for names in _alike(pairs, CRITERIA):
        if len(names) == 2 == len({hedgers[name][CRITERIA] for name in names}):
            yield CRITERIA, names


def _alike(hedgers: dict[str, Row], but: str) -> list[list[str]]:
    groups = defaultdict(list)
    for name, keys in hedgers.items():
        groups[json.dumps(_without(keys, "name", but), sort_keys=True)].append(name)
    return list(groups.values())


def _without(keys: Row, *left_out: str) -> Row:
    return {key: value for key, value in keys.items() if key not in left_out}


def choice_rows(found: Sequence[Row]) -> list[Row]:
    """The choices as one table, with a row for each hedger in each."""
    return [
        {
            "choice": number,
            "among": each["among"],
            "measure": each["measure"],
            "hedger": name,
            "rank": rank,
            "tied": each["tied"] and name in each["tied"],
            "preferred": each["preferred"] and name == each["preferred"],
        }
        for number, each in enumerate(found)
        for rank, name in enumerate(each["hedgers"], 1)
    ]
