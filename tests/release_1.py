"""What a version of hedgesim offers and computes, in the form of `release-1.json`.

That file is what this one printed with commit 4589015 first on the path. Never write it again.
"""

import importlib
import inspect
import json
import tempfile
from typing import Literal, get_args, get_origin

import typer

import runs
from markets.core.keys import Section
from runs.scenario.root import ScenarioKeys
from runs.scenario.section import choices

_MARKET = {"model": "black-scholes", "volatility": 0.2, "rate": 0.03, "drift": 0.06}
_JUMPS = {"model": "merton", "jump_intensity": 1.0, "jump_mean": -0.1, "jump_volatility": 0.1}
_LIVES = {"lives": 100, "age": 70, "term": 2, "mortality": "g82m", "guarantee": 1.0}
_CLAIMS = {"term": 1, "intensity": 5, "severity": {"distribution": "exponential", "mean": 1}}
_USUAL = {
    "seed": 7,
    "paths": 40,
    "record": 2,
    "ticks_per_year": 4,
    "market": _MARKET,
    "hedgers": [{"criterion": "none"}, {"criterion": "risk-minimizing", "cost": 0.001}],
}
SCENARIOS = {
    "lives": _USUAL | {"policies": [_LIVES | {"type": "endowment", "lapse": 0.05}]},
    "jumps": _USUAL
    | {"market": _MARKET | _JUMPS, "policies": [_LIVES | {"type": "pure-endowment"}]},
    "claims": _USUAL
    | {
        "policies": [
            _CLAIMS | {"type": "claims", "premium_rate": 6},
            _CLAIMS | {"type": "excess-of-loss", "retention": 1, "premium_rate": 2},
        ],
        "ruin": {"capital": 2},
    },
}


def arguments(function):
    """Each argument as Python writes it, without its type."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    plain = int | float | str | tuple | None
    return [
        ("*" if each.kind is each.KEYWORD_ONLY else "")
        + each.name
        + ("" if each.default is each.empty else "=")
        + (repr(each.default) if isinstance(each.default, plain) else "")
        for each in found
        if not each.name.startswith("_")
        and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def names():
    """The exported names, and the public members of the classes among them, with arguments."""
    found = {}
    for package in map(importlib.import_module, ("runs", "agents", "markets")):
        for name in package.__all__:
            value, place = getattr(package, name), f"{package.__name__}.{name}"
            found[place] = arguments(value)
            if inspect.isclass(value) and not issubclass(value, Exception):
                for member, inner in inspect.getmembers(value):
                    if not member.startswith("_"):
                        found[f"{place}.{member}"] = arguments(inner) if callable(inner) else []
    return found


def flags(application):
    commands = typer.main.get_command(application).commands
    return {
        name: " ".join(o for each in command.params for o in each.opts if o.startswith("-"))
        for name, command in commands.items()
    }


def keys(section=ScenarioKeys, place="top"):
    """For each table, by its place, its keys and the words that they may have as values."""
    words, found = [], {}
    for name, field in section.model_fields.items():
        key = field.alias or name
        words.append(key)
        for kind in _kinds(field.annotation):
            if get_origin(kind) is Literal:
                words += [f"{key}={word}" for word in get_args(kind)]
            elif inspect.isclass(kind) and issubclass(kind, Section):
                for choice, inner in _chosen(kind).items():
                    for at, more in keys(inner, f"{place}.{key}{choice}").items():
                        found[at] = f"{found.get(at, '')} {more}".strip()
    return found | {place: " ".join(words)}


def _kinds(annotation):
    yield annotation
    for inner in get_args(annotation):
        yield from _kinds(inner)


def _chosen(section):
    for key in ("type", "model", "criterion"):
        if key in section.model_fields and section.model_fields[key].annotation is str:
            return {f"[{name}]": kind for name, kind in choices(section, key).items()}
    return {"": section}


def results(name):
    scenario = SCENARIOS[name]
    with tempfile.TemporaryDirectory() as folder:
        run = runs.run(scenario, folder)
        tables = {table: getattr(run, table)() for table in ("outcomes", "ledger", "events")}
        figures = {"value": runs.value(scenario), "run": run.figures}
    if "ruin" in scenario:
        figures["ruin"] = runs.ruin(scenario | {"paths": 500})
    events = tables["events"].query("kind != 'payment'")
    return {
        "figures": figures,
        "columns": {table: " ".join(rows) for table, rows in tables.items()},
        "draws": {
            "spot": tables["ledger"].query("hedger == 'none'").spot.tolist(),
            **{column: events[column].tolist() for column in ("time", "count", "amount")},
        },
    }


if __name__ == "__main__":
    application = importlib.import_module("runs.cli").application()
    seen = {"names": names(), "flags": flags(application), "keys": keys()}
    seen["results"] = {name: results(name) for name in SCENARIOS}
    for each in seen["results"].values():
        each["figures"]["run"]["folder"] = ""
    parts = (
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in seen.items()
    )
    print("{" + ",\n".join(parts) + "}")
