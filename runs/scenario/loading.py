"""Reads and checks a scenario."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from markets.core.errors import InputError, InputWarning
from runs import examples
from runs.files.toml import read_toml
from runs.scenario.changes import changed, texts_in
from runs.scenario.files import Origin
from runs.scenario.messages import checked
from runs.scenario.root import ScenarioKeys
from runs.scenario.section import suggestion


@dataclass(frozen=True)
class Scenario:
    """A checked scenario. Make one with `load`."""

    name: str
    _given: Mapping[str, Any] = field(repr=False)
    _origin: Origin = field(repr=False)
    checked: ScenarioKeys = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "checked", checked(ScenarioKeys, self._given, self._origin))

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """The scenario with keys changed, by dotted paths such as "policies.0.age"."""
        return _scenario(self.name, self._given, self._origin, changes)

    def resolved(self) -> dict[str, Any]:
        """Its keys as JSON, with defaults filled in and paths made absolute."""
        return self.checked.resolved()


ScenarioSource = Scenario | str | PathLike[str] | Mapping[str, Any]


def load(source: ScenarioSource, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a TOML file, the name of a shipped example, or a dictionary of its keys.

    `changes` are made before it is checked. Paths in a dictionary are from the working folder.
    """
    if isinstance(source, Scenario):
        return source.changed(changes) if changes else source
    if isinstance(source, Mapping):
        return _scenario("scenario", source, Origin(Path.cwd()), changes or {})
    path = Path(source)
    if not path.is_file():
        shipped = examples.files()
        if str(source) not in shipped:
            hint = "" if path.suffix else f", nor an example; {suggestion(source, shipped)}"
            raise InputError(f"{source} is no scenario file{hint}")
        path = shipped[str(source)]
    return _scenario(path.stem, read_toml(path), Origin(path.resolve().parent), changes or {})


def reload(resolved: Mapping[str, Any], name: str = "scenario") -> Scenario:
    """A scenario from resolved keys. Its warnings were given before, under the keys as typed."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return _scenario(name, resolved, Origin(Path.cwd()), {})


def _scenario(
    name: str, given: Mapping[str, Any], origin: Origin, changes: Mapping[str, Any]
) -> Scenario:
    typed = origin.typed | set(texts_in(changes))
    return Scenario(name, changed(given, changes), replace(origin, typed=typed))
