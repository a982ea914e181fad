"""A run's inputs in words, for the end of its report."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from runs.scenario.points import as_text, key_title

_MOST_LISTED = 20
_LONGEST_VALUE = 240
_UNLISTED = ("sweep", "ruin", "paths", "ticks_per_year", "record", "title")
_UNUSED_ALONE = ("confidence", "risk_measure")
_ONE = {"policies": "Policy", "hedgers": "Hedger", "stresses": "Stress"}
_NAMED = {"instruments": "Instrument", "indices": "Index", "funds": "Fund", "claims": "Claims"}
_WORDS = {
    "criterion": "aim",
    "basis": "assumes",
    "spot": "index scaled to",
    "end": "last start",
    "start": "first start",
    "experience": "deaths and lapses",
    "sha256": "SHA-256",
    "cost": "cost for each unit of money traded",
}
_UNSAID = {
    **dict.fromkeys(("fineness", "multiplier"), 1),
    "index": "index",
    "fractional": "constant-force",
    "beyond": "refuse",
    "surrender_charge": [0],
}
"""The settings that change nothing, or that go without saying."""
_ONLY_WITH = {
    "rider_fee_on": "rider_fee",
    "deposits_per_year": "deposit",
    "deposit_guarantee": "deposit",
}
_ESTIMATES = {"trailing": "from the past {:g} days", "ewma": "from past days, with a decay of {:g}"}
_SUBJECTS = ("file", "when", "law")
"""Within a table, their values need no name."""
_ON = "yes"
_FILE_FACTS = ("kind", "source", "column", "rows", "start", "end", "sha256")

Entry = tuple[str, list[tuple[str, str]]]


def inputs(manifest: dict[str, Any]) -> list[Entry]:
    """Each part of the scenario with its settings, and then the files and the versions."""
    return [(title, settings) for title, settings in _entries(manifest) if settings]


def _entries(manifest: dict[str, Any]) -> Iterator[Entry]:
    alone = _UNUSED_ALONE if manifest["simulations"][""]["paths"] == 1 else ()
    scenario = {k: v for k, v in manifest["scenario"].items() if k not in (*_UNLISTED, *alone)}
    yield "Settings", _told({k: v for k, v in scenario.items() if not isinstance(v, dict | list)})
    for key, value in scenario.items():
        if key in _NAMED:
            yield from ((f"{_NAMED[key]} “{name}”", _told(own)) for name, own in value.items())
        elif isinstance(value, dict):
            yield key_title(key), _told(value)
        elif isinstance(value, list):
            for place, item in enumerate(value[:_MOST_LISTED]):
                name = (
                    f"“{item['name']}”" if "name" in item else "table" if "file" in item else place
                )
                yield f"{_ONE.get(key, key)} {name}", _told(item | {"name": None})
            if len(value) > _MOST_LISTED:
                more = f"{len(value) - _MOST_LISTED:,} more in manifest.json"
                yield key_title(key), [("and", more)]
    if varied := manifest.get("varied"):
        yield (
            "Varied",
            [(key_title(k, varied), _text(v, "; ")) for k, v in varied.items()],
        )
    if manifest["own_hedgers"]:
        yield "Written in Python", [("hedger", name) for name in manifest["own_hedgers"]]
    for note in manifest["inputs"][:_MOST_LISTED]:
        facts = {key: note[key] for key in _FILE_FACTS if key in note}
        facts |= {"from": facts.pop("start", None), "to": facts.pop("end", None)}
        yield f"File {PurePath(note['file']).name}", _told(facts)
    yield "Versions", _told(manifest["versions"])


def _text(value: Any, between: str = " + ") -> str:
    """Settings that are nothing, or off, are left out."""
    if isinstance(value, dict):
        if "constant" in value and value.keys() <= {"constant", "initial"}:
            return _text(value["constant"])
        if value.get("implied"):
            return "as implied each day"
        for key, words in _ESTIMATES.items():
            if value.get(key):
                start = f", starting at {_text(value['initial'])}" if "initial" in value else ""
                return words.format(value[key]) + start
        return ", ".join(
            text if key in _SUBJECTS else key if text == _ON else f"{key} {text}"
            for key, text in _told(value)
        )
    if isinstance(value, list):
        return between.join(map(_text, value))
    if isinstance(value, str) and PurePath(value).is_absolute():
        return PurePath(value).name
    if type(value) in (int, float):
        return f"{value:,.{6 if abs(value) < 1 else 10}g}"
    return _ON if value is True else as_text(value).replace("_", " ")


def _told(table: Mapping[str, Any]) -> list[tuple[str, str]]:
    texts = {
        key: _text(value).replace("every-tick", "at every tick")
        for key, value in table.items()
        if value and value not in ("none", _UNSAID.get(key)) and table.get(_ONLY_WITH.get(key, key))
    }
    if table.get("windows") == "once" and "start" in texts:
        texts["from"] = texts.pop("start")
        texts |= {"until": texts.pop("until")} if "until" in texts else {}
    if table.get("criterion") == "actual":
        texts = {
            key: text for key, text in texts.items() if key not in ("rebalance", "instruments")
        }
    if table.get("criterion") == "none":
        texts = {"criterion": "no hedge", **{k: t for k, t in texts.items() if k == "basis"}}
    return [
        (
            _WORDS.get(key, key.replace("_", " ")),
            text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…",
        )
        for key, text in texts.items()
        if text
    ]
