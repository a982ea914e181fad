"""The points of a sweep, gathered into passes. Points that differ only in their hedgers' keys
run side by side in one pass, and share its paths, its deaths and its reserves."""

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from markets.core.errors import naming, require
from runs.scenario.changes import parse_value
from runs.scenario.loading import Scenario, reload

MOST_POINTS = 1000
MOST_HEDGERS = 200

_OF_HEDGERS = re.compile(r"hedgers\.(\*|\d+)\.(?!name$)(.+)")
_PIECES = re.compile(r""" "(?:\\.|[^"\\])*" | '[^']*' | . """, re.VERBOSE | re.DOTALL)


def is_rule(key: str) -> bool:
    found = _OF_HEDGERS.fullmatch(key)
    return found is not None and found[2].partition(".")[0] == "rebalance"


def as_text(value: Any) -> str:
    """A value much as a scenario would have it, without quotes."""
    if isinstance(value, dict):
        return ", ".join(f"{key} {as_text(inner)}" for key, inner in value.items())
    if isinstance(value, list):
        return " + ".join(map(as_text, value))
    return value if isinstance(value, str) and value.isprintable() else json.dumps(value)


def parse_variations(variations: Iterable[str]) -> dict[str, list[Any]]:
    """From KEY=VALUE,VALUE,... A comma within brackets or quotes belongs to its value."""
    varied = {}
    for variation in variations:
        key, _, text = map(str.strip, variation.partition("="))
        items = [""]
        depth = 0
        for piece in _PIECES.findall(text):
            depth += (piece in ("[", "{")) - (piece in ("]", "}"))
            if piece == "," and not depth:
                items.append("")
            else:
                items[-1] += piece
        require(key and all(items), f"--vary needs KEY=VALUE,VALUE,..., not {variation!r}")
        require(key not in varied, f"--vary names {key} twice")
        values = [parse_value(item.strip()) for item in items]
        varied[key] = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    return varied


@dataclass(frozen=True)
class Point:
    """`labels` gives, for each of the scenario's hedgers, its name within the pass."""

    index: int
    values: dict[str, Any]
    labels: dict[str, str]


@dataclass
class Pass:
    """`shared` are the values that all its points have in common."""

    shared: dict[str, Any]
    first: Scenario
    points: list[Point] = field(default_factory=list)
    _hedgers: dict[tuple[int, str], dict[str, Any]] = field(default_factory=dict)

    def add(self, index: int, values: dict[str, Any], scenario: Scenario) -> None:
        hedgers = scenario.checked.hedgers
        labels = {}
        for place, keys in enumerate(hedgers):
            require(keys.name not in labels, f"two hedgers have the name {keys.name!r}")
            words = list(_differences(values, place))
            label = ", ".join(words if words and len(hedgers) == 1 else [keys.name, *words])
            labels[keys.name] = label
            self._hedgers[place, label] = keys.resolved() | {"name": label}
        self.points.append(Point(index, values, labels))
        require(
            len(self._hedgers) <= MOST_HEDGERS,
            f"the sweep would run more than {MOST_HEDGERS} hedgers side by side: vary fewer values",
        )

    def scenario(self) -> Scenario:
        hedgers = [self._hedgers[key] for key in sorted(self._hedgers, key=lambda key: key[0])]
        return reload(self.first.resolved() | {"hedgers": hedgers}, self.first.name)


def _differences(values: Mapping[str, Any], hedger: int) -> Iterable[str]:
    for key, value in values.items():
        found = _OF_HEDGERS.fullmatch(key)
        if found and (found[1] == "*" or int(found[1]) == hedger):
            if found[2] != "rebalance":
                yield f"{found[2].removeprefix('rebalance.')} {as_text(value)}"
            else:
                yield f"{value:g} a year" if isinstance(value, int | float) else as_text(value)


def variations(scenario: Scenario) -> dict[str, list[Any]]:
    """The values to try by dotted path, as JSON. `rebalance` stands for every hedger's."""
    given = scenario.resolved().get("sweep")
    require(given, "nothing to vary: pass --vary KEY=VALUE,VALUE,... or add a [sweep] table")
    varied = {}
    for key, values in dict(given or {}).items():
        top = key.partition(".")[0]
        require(top not in ("sweep", "risk_measure"), f"{key} changes no result: leave it out")
        require(len(set(map(as_text, values))) == len(values), f"{key} has a value twice")
        varied[f"hedgers.*.{key}" if top == "rebalance" else key] = values
    count = math.prod(map(len, varied.values()))
    require(count <= MOST_POINTS, f"the sweep has {count:,} points; the limit is {MOST_POINTS:,}")
    return varied


def passes(scenario: Scenario) -> list[Pass]:
    """Every combination of the values, with the last key changing fastest."""
    varied = variations(scenario)
    found = dict[str, Pass]()
    for index, combination in enumerate(itertools.product(*varied.values())):
        values = dict(zip(varied, combination, strict=True))
        with naming(f"with {described(values)}"):
            point = scenario.changed(values | {"sweep": None})
        shared = {key: value for key, value in values.items() if not _OF_HEDGERS.fullmatch(key)}
        found.setdefault(repr(shared), Pass(shared, point)).add(index, values, point)
    return list(found.values())


def described(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {as_text(value)}" for key, value in values.items())


def key_title(key: str, among: Iterable[str] = ()) -> str:
    """A dotted key in words, such as "Volatility". It says more where others end alike."""
    steps = [step for step in key.split(".") if step != "*"]
    alone = sum(other.rpartition(".")[2] == steps[-1] for other in among) <= 1
    plain = steps[0] in ("market", "hedgers", "policies") and alone and not steps[-1].isdecimal()
    plain = plain and len(steps) > 1
    words = " ".join(s for s in steps[plain:] if not (alone and s.isdecimal())).replace("_", " ")
    return words[:1].upper() + words[1:] or key


def in_words(values: Mapping[str, Any]) -> str:
    """As `described`, for a reader who has not seen the scenario's keys."""
    return ", ".join(f"{key_title(k, values).lower()} {as_text(v)}" for k, v in values.items())
