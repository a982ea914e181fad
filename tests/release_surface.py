"""What a version of hedgesim offers and computes, in the form of the files `release-N.json`.

Each holds what `python -P tests/release_surface.py N` printed with that release's commit, from
`git archive`, on `PYTHONPATH`. Never write one again: a new release gets a file of its own.
"""

import importlib
import inspect
import json
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd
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
_FIRST = {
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

_TOP_UP = _LIVES | {"type": "pure-endowment", "benefit": "top-up"}
_HESTON = {
    "model": "heston",
    "rate": 0.03,
    "variance": 0.04,
    "long_run_variance": 0.05,
    "mean_reversion": 1.5,
    "volatility_of_variance": 0.4,
    "correlation": -0.7,
}
_WITHDRAWALS = {"type": "GLWB", "age": 85, "withdrawal_rate": 0.08, "rider_fee": 0.01}
_DISABILITY = {"type": "disability-income", "disablement": "g82m", "recovery": 0.2}
_DAYS = pd.bdate_range("2001-01-01", periods=60)
_PRICES = pd.DataFrame({"date": _DAYS, "close": 100 + 9 * np.sin(np.arange(60) / 7)})
_GREEKS = {"criterion": "greeks", "match": ["delta", "rho"], "instruments": ["futures", "swap"]}
_BASIS = {"basis": {"volatility": 0.2}}
_SECOND = {
    "heston": _USUAL
    | {"market": _HESTON, "policies": [{"type": "option", "kind": "put", "strike": 1, "term": 1}]},
    "factors": _USUAL
    | {
        "solver": {"fineness": 0.5},
        "stochastic_rates": {"model": "hull-white", "reversion": 0.1, "volatility": 0.01},
        "stochastic_mortality": {"volatility": 0.15, "reversion": 0.1},
        "policies": [_TOP_UP],
    },
    "riders": _USUAL
    | {
        "policies": [
            _LIVES | _WITHDRAWALS | {"lapse": {"base": 0.05, "dynamic": True}},
            _TOP_UP | {"type": "endowment", "ratchet": "yearly", "deposit": 0.1, "fee": 0.01},
        ]
    },
    "disability": _USUAL | {"policies": [_LIVES | _DISABILITY]},
    "history": {
        "seed": 7,
        "market": {
            "model": "history",
            "prices": _PRICES,
            "rate": 0.03,
            "windows": "once",
            "start": "2001-01-01",
            "until": "2001-03-01",
        },
        "instruments": {
            "futures": {"type": "future", "term": 0.25},
            "swap": {"type": "swap", "term": 2},
        },
        "policies": [_TOP_UP],
        "hedgers": [{"criterion": "none"} | _BASIS, _GREEKS | _BASIS],
    },
}


@dataclass(frozen=True)
class Release:
    """Where a release kept its names and its command, and the scenarios that it is held to."""

    commit: str
    packages: tuple
    command: str
    scenarios: dict


RELEASES = {
    1: Release("4589015", ("runs", "agents", "markets"), "runs.cli", _FIRST),
    2: Release("b06824e", ("hedgesim",), "hedgesim.cli", {"claims": _FIRST["claims"]} | _SECOND),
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


def names(packages):
    """The exported names, and the public members of the classes among them, with arguments."""
    found = {}
    for package in map(importlib.import_module, packages):
        for name in package.__all__:
            value, place = getattr(package, name), f"{package.__name__}.{name}"
            found[place] = arguments(value)
            if inspect.isclass(value) and not issubclass(value, Exception):
                for member, inner in inspect.getmembers(value):
                    if not member.startswith("_"):
                        found[f"{place}.{member}"] = arguments(inner) if callable(inner) else []
    return found


def documented(found):
    """Without the members of which the release's manual says nothing."""
    pages = Path(runs.__file__).parents[1].glob("docs/**/*.md")
    words = set(re.findall(r"[`.](\w+)", " ".join(page.read_text("utf-8") for page in pages)))
    return {name: each for name, each in found.items() if set(name.split(".")[2:]) <= words}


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


def results(scenario):
    """The figures, the tables' columns and the draws that a scenario gives."""
    with tempfile.TemporaryDirectory() as folder:
        run = runs.run(scenario, folder)
        tables = {table: getattr(run, table)() for table in ("outcomes", "ledger", "events")}
        figures = {"value": runs.value(scenario), "run": run.figures}
    if "ruin" in scenario:
        figures["ruin"] = runs.ruin(scenario | {"paths": 500})
    if scenario["policies"][0]["type"] != "claims" and hasattr(runs, "risk"):
        today = runs.risk(scenario, hedger=list(run.figures["hedgers"])[-1])
        tables |= {f"risk.{name}": table for name, table in today.items()}
        figures["risk"] = {name: today[name].value.tolist() for name in ("total", "shocks")}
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
    release = RELEASES[int(sys.argv[1])]
    application = importlib.import_module(release.command).application()
    offered = documented(names(release.packages))
    seen = {"names": offered, "flags": flags(application), "keys": keys()}
    seen["results"] = {name: results(each) for name, each in release.scenarios.items()}
    for each in seen["results"].values():
        each["figures"]["run"]["folder"] = ""
        text = json.dumps(each["figures"])
        each["figures"] = json.loads(text, parse_float=lambda figure: float(f"{float(figure):.5g}"))
    parts = (
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for part, rows in seen.items()
    )
    print("{" + ",\n".join(parts) + "}")
