"""The user's own market, payoffs and instruments, as they join a scenario's keys.

Each becomes a table whose `python_object` describes it. That text is only ever looked up among
the objects that the caller passed, so a file cannot run code.
"""

import hashlib
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from markets.core.errors import require
from markets.core.own import fresh
from markets.instruments.own import Derivative
from markets.sources.own import MarketModel
from policies.life.own_product import Product
from policies.life.payoff import Payoff
from runs.scenario.changes import texts_in
from runs.scenario.model_points.keys import PointsKeys
from runs.scenario.objects import plain
from runs.scenario.policies.own import OwnProductKeys


@dataclass(frozen=True)
class OwnParts:
    """`market` takes the place of the scenario's, and the others join its own."""

    market: MarketModel | None = None
    policies: Sequence[Payoff | Product] = ()
    instruments: Mapping[str, Derivative] | None = None

    def __post_init__(self) -> None:
        require(
            isinstance(self.policies, list | tuple),
            "policies takes a list of Payoff or Product objects. A table goes into the scenario",
        )
        require(
            self.instruments is None or isinstance(self.instruments, Mapping),
            "instruments takes a dictionary of Derivative objects by name",
        )

    def __bool__(self) -> bool:
        return bool(self.market is not None or self.policies or self.instruments)

    def joined(self, given: Mapping[str, Any], held: dict[str, Any]) -> dict[str, Any]:
        """The keys with these parts, which go into `held`. A stored run's have them already."""
        keys = dict(given)
        if self.market is not None:
            keys["market"] = {"model": "python", **_table(self.market, MarketModel, "market", held)}
        for policy in self.policies:
            table = _policy_table(policy, held)
            if table["python_object"] not in texts_in(entries := keys.get("policies", [])):
                several = isinstance(entries, list | tuple)
                keys["policies"] = [*(entries if several else [entries]), table]
        for name, derivative in (self.instruments or {}).items():
            table = {"type": "python", **_table(derivative, Derivative, "instruments", held)}
            listed = keys.get("instruments") or {}
            require(
                name not in listed or listed[name].get("type") == "python",
                f"instruments: the scenario has one named {name!r} already",
            )
            keys["instruments"] = {**listed, name: table}
        return keys


def _policy_table(policy: Payoff | Product, held: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(policy, Product):
        return {"type": "python", **_table(policy, Payoff, "policies", held)}
    keys = [*OwnProductKeys.known_keys(), *PointsKeys.known_keys(), *getattr(policy, "_keys", ())]
    return {**_table(policy, Product, "policies", held, keys), "type": "python-product"}


def _table(
    part: Any, base: type, place: str, held: dict[str, Any], keys: Sequence[str] = ()
) -> dict[str, Any]:
    """The attributes that `base` declares and any further `keys`, which are checked as a scenario's
    keys are."""
    wrong = f"the class {part.__name__} itself" if isinstance(part, type) else repr(part)
    require(isinstance(part, base), f"{place}: this takes a {base.__name__} object, not {wrong}")
    declared = [*inspect.get_annotations(base), *keys]
    settings = (f"{key}={text}" for key, text in _settings(part).items() if key not in declared)
    name = f"{type(part).__name__}({', '.join(settings)})"
    while name in held:
        name += "'"
    held[name] = fresh(part)
    stated = {key: value for key in declared if (value := getattr(part, key, None)) is not None}
    return {"python_object": name, **plain(stated, place, held)}


def _settings(part: object) -> dict[str, str]:
    """Its numbers, texts and arrays, so that a run is not resumed with other ones."""
    found = {}
    for key in dir(part):
        value = None if key.startswith("_") else inspect.getattr_static(part, key)
        if isinstance(value, int | float | str | np.generic):
            found[key] = str(value)
        elif isinstance(value, np.ndarray | list | tuple):
            try:
                numbers = np.asarray(value, np.float64)
            except (TypeError, ValueError):
                continue
            found[key] = f"<{hashlib.sha256(numbers.tobytes()).hexdigest()[:8]}>"
    return found
