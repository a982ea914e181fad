"""Changes to a scenario's keys, by dotted path."""

import copy
import json
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from markets.core.errors import InputError, require
from runs.scenario.files import names_file


def parse_value(text: str) -> Any:
    """A TOML value or a JSON one. Anything else is text, since shells strip quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if not text.lstrip().startswith(("{", "[")):
            return text
        try:
            return json.loads(text)
        except ValueError:
            raise InputError(f"{text!r} is no TOML value: {error}") from error


def texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from texts_in(item)


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """From KEY=VALUE pairs."""
    changes = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        require(equals and key.strip(), f"--set needs KEY=VALUE, not {setting!r}")
        changes[key.strip()] = parse_value(text.strip())
    return changes


def changed(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with the changes made. A step of `*` is every item of a list; None removes a key."""
    result = copy.deepcopy(dict(keys))
    for path, value in changes.items():
        _assign(result, path.split("."), value, path)
    return result


def _assign(holder: Any, steps: list[str], value: Any, path: str) -> None:
    step, *rest = steps
    places: Iterable[int | str]
    if isinstance(holder, list):
        require(
            step == "*" or (step.isdecimal() and int(step) < len(holder) + (not rest)),
            f"cannot set {path}: {step!r} is no position in a list of {len(holder)}, "
            "which counts from 0",
        )
        if step != "*" and int(step) == len(holder):
            holder.append(None)
        places = range(len(holder) - 1, -1, -1) if step == "*" else [int(step)]
    else:
        require(
            isinstance(holder, dict),
            f"cannot set {path}: {holder!r} has no key {step!r}; set the whole table instead",
        )
        holder.setdefault(step, [] if rest and (rest[0].isdecimal() or rest[0] == "*") else {})
        places = [step]
    for place in places:
        if rest and names_file(holder[place]):  # A file's bare name stands for its table.
            table = {"file": holder[place]}
            holder[place] = [table] if rest[0].isdecimal() or rest[0] == "*" else table
        if rest:
            _assign(holder[place], rest, value, path)
        elif value is None:
            del holder[place]
        else:
            holder[place] = copy.deepcopy(value)
