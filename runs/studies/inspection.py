"""`inspect`: what is understood of a file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from markets.core.errors import require, warn
from markets.options.chain import Chain
from markets.sources.generated import PathSource
from runs.scenario.checks.messages import checked
from runs.scenario.files import ChainFile, CurvesFile, File, PathsFile
from runs.scenario.inputs import Inputs
from runs.scenario.model_points.cohorts import build_cohorts
from runs.scenario.model_points.keys import PointsKeys
from runs.scenario.policies.mortality import LawKeys
from runs.scenario.setting import Setting


def inspect(kind: str, keys: dict[str, Any], issue_age: int | None = None) -> dict[str, Any]:
    """The entry that a run's manifest would have for the file, and some of its content.

    That is `q` by age for mortality, for paths some `values` by path and by step, and for options
    the `expiries` of the last date.
    """
    inputs = Inputs()
    more = dict[str, Any]()
    require(issue_age is None or kind == "mortality", "--issue-age is for mortality")
    if kind == "mortality":
        more = {"q": _probabilities(inputs, checked(LawKeys, keys), issue_age)}
    elif kind == "policies":
        build_cohorts(checked(PointsKeys, keys), Setting(inputs))
    elif kind == "paths":
        more = {"values": _some_values(inputs.paths(checked(PathsFile, keys), None))}
    elif kind == "options":
        more = {"expiries": _expiries(inputs.chains(checked(ChainFile, keys))[-1])}
    elif kind == "curves":
        inputs.curves(checked(CurvesFile, keys))
    else:
        readers: dict[str, Callable[[File], object]] = {
            "prices": inputs.prices,
            "rates": inputs.rates,
            "volatility": inputs.volatilities,
            "claims": inputs.claims,
            "fund-map": inputs.fund_map,
        }
        readers[kind](checked(File, keys))
    return next(note for note in inputs.notes if note["kind"] == kind) | more


def _expiries(chain: Chain) -> dict[str, dict[str, float]]:
    return {
        chain.label(smile): {
            "term": smile.term,
            "forward": smile.forward,
            "discount": smile.discount,
            "volatility": smile.volatility_at_forward,
            "quotes": smile.strikes.size,
        }
        for smile in chain.smiles
    }


def _some_values(source: PathSource) -> dict[str, dict[str, float]]:
    """The index on the first paths at their first steps and their last; returns compound from 1."""
    levels, _ = source.read(range(min(source.paths, 3)), source.steps)
    steps = sorted({*range(min(source.steps, 3)), source.steps})
    return {
        str(path): {str(step): float(f"{prices[step]:.12g}") for step in steps}
        for path, prices in enumerate(np.exp(levels.T))
    }


def _probabilities(inputs: Inputs, keys: LawKeys, issue_age: int | None) -> dict[str, float]:
    table = inputs.mortality(str(keys.file), keys)
    if table.select and issue_age is None:
        require(table.ultimate, "this is a select table: give --issue-age")
        warn("these are the ultimate rates of a select table; --issue-age shows the select ones")
    q = table.ultimate if issue_age is None else table.by_age(issue_age)
    return {str(age): q[age] for age in sorted(q)}
