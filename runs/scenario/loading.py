"""Reads and checks a scenario."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from markets.core.errors import InputError, require, silenced, suggestion
from runs import examples
from runs.files.toml import read_toml
from runs.scenario.changes import changed, texts_in
from runs.scenario.checks.messages import checked
from runs.scenario.files import Origin
from runs.scenario.objects import plain
from runs.scenario.own.parts import OwnParts
from runs.scenario.real_levels import with_real_levels
from runs.scenario.root import ScenarioKeys


@dataclass(frozen=True)
class Scenario:
    """A checked scenario. Make one with `load`."""

    name: str
    _given: Mapping[str, Any] = field(repr=False)
    _origin: Origin = field(repr=False)
    held: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """Its DataFrames and the user's own objects, by the names that its keys give them."""
    checked: ScenarioKeys = field(init=False, repr=False)

    def __post_init__(self) -> None:
        keys = checked(ScenarioKeys, self._given, self._origin)
        if written_out := with_real_levels(self._given, keys, self.held):
            with silenced():
                keys = checked(ScenarioKeys, written_out, self._origin)
        object.__setattr__(self, "checked", keys)

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """The scenario with keys changed, by dotted paths such as "policies.0.age"."""
        return load_with(self, OwnParts(), changes)

    def resolved(self) -> dict[str, Any]:
        """Its keys as JSON, with defaults filled in and paths made absolute."""
        return self.checked.resolved()


ScenarioSource = Scenario | str | PathLike[str] | Mapping[str, Any]
_Unchecked = tuple[str, Mapping[str, Any], Origin, dict[str, Any]]


def load(source: ScenarioSource, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a TOML file, the name of a shipped example, or a dictionary of its keys.
    A results folder gives the scenario that it was run with, DataFrames included.

    `changes` are made before it is checked. Paths in a dictionary are from the working folder.
    """
    return load_with(source, OwnParts(), changes)


def load_with(
    source: ScenarioSource, own: OwnParts, changes: Mapping[str, Any] | None = None
) -> Scenario:
    """As `load`, with the user's own objects."""
    if isinstance(source, Scenario) and not (changes or own):
        return source
    name, given, origin, held = _unchecked(source)
    changes = {place: plain(value, place, held) for place, value in (changes or {}).items()}
    keys = changed(own.joined(given, held), changes)
    typed = origin.typed | set(texts_in(changes))
    used = {text: held[text] for text in texts_in(keys) if text in held} if held else {}
    return Scenario(name, keys, replace(origin, typed=typed), used)


def reload(
    resolved: Mapping[str, Any], name: str = "scenario", held: Mapping[str, Any] | None = None
) -> Scenario:
    """A scenario from resolved keys. Its warnings were given before, under the keys as typed."""
    with silenced():
        return Scenario(name, changed(resolved, {}), Origin(Path.cwd()), held or {})


def _unchecked(source: ScenarioSource) -> _Unchecked:
    if isinstance(source, Scenario):
        return source.name, source._given, source._origin, dict(source.held)
    if isinstance(source, Mapping):
        held: dict[str, Any] = {}
        return "scenario", plain(source, "", held), Origin(Path.cwd()), held
    require(
        isinstance(source, str | PathLike),
        f"a scenario is a file's name or a dictionary of keys, not a {type(source).__name__}",
    )
    path = Path(source)
    if not path.is_file():
        shipped = examples.files()
        if str(source) in shipped:
            path = shipped[str(source)]
        elif "://" in str(source) or (path / "manifest.json").is_file():
            return _stored(source)
        else:
            hint = "" if path.suffix else f", nor an example; {suggestion(source, shipped)}"
            raise InputError(f"{source} is no scenario file{hint}")
    return path.stem, read_toml(path), Origin(path.resolve().parent), {}


def _stored(place: str | PathLike[str]) -> _Unchecked:
    from runs.store.folder import Folder  # A scenario from a file has no need of the store.
    from runs.store.frames import stored_frames
    from runs.store.manifest import read_manifest

    folder = Folder.at(place)
    manifest = read_manifest(folder)
    name = Path(str(manifest.get("name"))).name
    return name, manifest["scenario"], Origin(Path.cwd()), dict(stored_frames(folder, manifest))
