"""A hedger from Python, whose parts may be objects or what a scenario would say."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from agents.basis import Basis
from agents.costs import Costs
from agents.criterion import Criterion
from agents.hedger import Hedger
from agents.information import Information
from agents.rebalancing import AnyOf, Rule
from markets.core.errors import naming, require, suggestion
from runs.scenario.checks.messages import checked
from runs.scenario.criteria.base import HedgerKeys
from runs.scenario.criteria.basis import with_inherited
from runs.scenario.files import File, Origin
from runs.scenario.objects import plain
from runs.scenario.section import choices
from runs.scenario.setting import Setting

_OBJECTS = {
    "criterion": Criterion,
    "rebalance": Rule,
    "costs": Costs,
    "basis": Basis,
    "information": Information,
}
_COSTS = {"proportional": "cost", "fixed": "fixed_cost"}


def adopted(hedger: Hedger, market: dict[str, Any] | None, setting: Setting) -> Hedger:
    """The hedger with an object for every part. `market` has the scenario's keys for it."""
    require(isinstance(hedger, Hedger), f"hedgers: this takes Hedger objects, not {hedger!r}")
    if hedger.positions is not None:
        with naming(f"hedger {hedger.name!r}: positions"):
            hedger = replace(hedger, positions=positions_file(hedger.positions, setting))
    parts = {name: getattr(hedger, name) for name in _OBJECTS}
    words = {
        name: part
        for name, part in parts.items()
        if not isinstance(part, _OBJECTS[name]) and (part is not None or name == "criterion")
    }
    if not words and None not in (parts["rebalance"], parts["costs"], parts["basis"]):
        return hedger
    with naming(f"hedger {hedger.name!r}"):
        rules = _own_rules(words)
        keys = with_inherited(_keys(plain(words, "hedgers.0", setting.inputs.held)), market)
        built = _checked(keys).build(setting)
    made = {name: getattr(built, name) for name in parts if name in words or parts[name] is None}
    if rules:
        made["rebalance"] = AnyOf((*rules, built.rebalance) if "rebalance" in words else rules)
    return replace(hedger, **made)


def positions_file(given: Any, setting: Setting) -> File:
    """Positions from Python: a file's name or keys, a DataFrame, or a Series by instrument."""
    if getattr(given, "ndim", None) == 1 and hasattr(given, "rename_axis"):
        given = given.rename("position").rename_axis("instrument")
    return checked(File, plain(given, "positions", setting.inputs.held), Origin(Path.cwd()))


def _own_rules(words: dict[str, Any]) -> tuple[Rule, ...]:
    """Take the objects out of a list of rules."""
    listed = words.get("rebalance")
    if not isinstance(listed, list | tuple):
        return ()
    rules = tuple(each for each in listed if isinstance(each, Rule))
    words["rebalance"] = [each for each in listed if not isinstance(each, Rule)]
    if rules and not words["rebalance"]:
        del words["rebalance"]
    return rules


def _keys(words: dict[str, Any]) -> dict[str, Any]:
    """A criterion with keys of its own is a table, as {"criterion": "greeks", "match": ...} is."""
    for name, part in words.items():
        if isinstance(part, type):
            require(False, f"{name}: give an object, {part.__name__}(), and not its class")
    criterion = words.pop("criterion", "none")
    costs = words.pop("costs", {})
    table = dict(criterion) if isinstance(criterion, Mapping) else {"criterion": criterion}
    for key in (table.keys() - {"criterion"}) & set(HedgerKeys.known_keys()):
        require(False, f"criterion: {key} is the hedger's, so pass it to Hedger itself")
    for key, cost in (costs if isinstance(costs, Mapping) else {"proportional": costs}).items():
        require(key in _COSTS, f"costs: unknown key {key!r}; {suggestion(key, _COSTS)}")
        table[_COSTS[key]] = cost
    return table | words


def _checked(keys: dict[str, Any]) -> HedgerKeys:
    kinds = choices(HedgerKeys, "criterion")
    name = keys.get("criterion")
    require(isinstance(name, str), f"criterion: give a Criterion object or a name, not {name!r}")
    require(name in kinds, f"unknown criterion {name!r}; {suggestion(name, kinds)}")
    require(name != "optimized", 'an "optimized" hedger belongs among the scenario\'s own hedgers')
    keys_of_kind = checked(kinds[str(name)], keys, Origin(Path.cwd()))
    assert isinstance(keys_of_kind, HedgerKeys)
    return keys_of_kind
