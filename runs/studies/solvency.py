"""`ruin`: the probability that the claims exhaust the capital, and the capital that they need."""

import math
from typing import Any

import numpy as np

from markets.core.errors import InputError, refusing_overflow, require
from policies.ruin import approximations
from policies.ruin.surplus import Surplus, flows_of
from policies.ruin.ultimate import ultimate, ultimate_capital
from runs.scenario.loading import ScenarioSource, load
from runs.studies.study import Study
from simulator.surplus import SurplusSimulation

_USUAL_PATHS, _MOST_PATHS = 10_000, 50_000_000
_FEWEST_RUINS = 10
"""A simulated capital rests on at least this many ruined paths."""


@refusing_overflow()
def ruin(scenario: ScenarioSource) -> dict[str, Any]:
    """The fields of `hedgesim ruin --json`. A figure that does not apply is None."""
    study = Study(load(scenario))
    if (keys := study.keys.ruin) is None:
        raise InputError("ruin: this table is missing; it needs at least a capital")
    surplus = Surplus(flows_of(study.book), keys.interest, keys.borrowing, keys.volatility)
    require(keys.interest * surplus.horizon < 500, "ruin.interest × term is too large to compound")
    paths = study.keys.paths or _USUAL_PATHS
    require(paths <= _MOST_PATHS, f"paths: the limit for ruin is {_MOST_PATHS:,}")
    simulation = SurplusSimulation(surplus, paths, study.keys.seed)
    figures = {
        "capital": keys.capital,
        "premium_rate": surplus.premiums(),
        "expected_claims": surplus.claims,
        "safety_loading": surplus.drift / surplus.claims,
        **_simulated(simulation, keys.capital, keys.target),
        **_theory(surplus, keys.capital),
        "target": keys.target,
        "ultimate_capital": ultimate_capital(surplus, keys.target) if keys.target else None,
    }
    return figures | {"notes": _notes(surplus, figures)}


def _simulated(
    simulation: SurplusSimulation, capital: float, target: float | None
) -> dict[str, Any]:
    lowest = simulation.lowest(capital)
    paths = simulation.paths
    chance = float(np.mean(lowest < 0))
    allowed = math.floor((target or 0.0) * paths + 1e-9)
    enough = _FEWEST_RUINS <= allowed < paths
    return {
        "horizon": simulation.surplus.horizon,
        "paths": paths,
        "finite": chance,
        "finite_se": math.sqrt(chance * (1 - chance) / paths),
        "finite_capital": simulation.capital(allowed, capital, lowest) if enough else None,
    }


def _theory(surplus: Surplus, capital: float) -> dict[str, float | None]:
    bounds = ultimate(surplus, capital)
    exponent = approximations.lundberg_coefficient(surplus)
    return {
        "ultimate": bounds.estimate if bounds else None,
        "ultimate_lower": bounds.lower if bounds else None,
        "ultimate_upper": bounds.upper if bounds else None,
        "lundberg_coefficient": exponent,
        "lundberg_bound": exponent and approximations.lundberg_bound(surplus, exponent, capital),
        "cramer_lundberg": exponent and approximations.cramer_lundberg(surplus, exponent, capital),
        "heavy_tail": approximations.heavy_tail(surplus, capital),
        "diffusion": approximations.diffusion(surplus, capital),
        "stable": approximations.stable(surplus, capital),
        "finite_diffusion": approximations.finite_diffusion(surplus, capital),
    }


def _notes(surplus: Surplus, figures: dict[str, Any]) -> list[str]:
    """What a reader must know, and why figures are missing."""
    sizes = [each.sizes for each in surplus.sources]
    target = figures["target"]
    paths = figures["paths"]
    short = (
        f"The premiums, {surplus.premiums():g} a year, do not exceed the expected claims, "
        f"{surplus.claims:g} a year"
    )
    certain = surplus.drift <= 0 and figures["ultimate_lower"] == 1
    notes = {
        f"{short}: ruin is certain in the long run, whatever the capital.": certain,
        f"{short}: only interest, or an intensity that turns out low, can avert ruin in the "
        "long run.": surplus.drift <= 0 and not certain,
        "A mixed Poisson intensity may turn out too high for the premiums, and no capital "
        "removes that chance of ultimate ruin.": not surplus.ergodic,
        "The ultimate probability is known only without interest or borrowing, and for Poisson "
        "or one mixed Poisson process without seasons. Simulate a long term instead.": (
            figures["ultimate"] is None
        ),
        "The claim sizes have a heavy tail, so there is no Lundberg coefficient.": any(
            each.abscissa == 0 for each in sizes
        ),
        "The claim sizes have an infinite variance, so there is no diffusion approximation.": any(
            each.moments <= 2 for each in sizes
        ),
        f"No path was ruined: with 95% confidence the probability within the term is below "
        f"{-math.expm1(math.log(0.05) / paths):.2g}.": figures["finite"] == 0,
    }
    if target and figures["finite_capital"] is None:
        needed = math.ceil(_FEWEST_RUINS / target - 1e-6)
        notes[f"The capital for the term needs at least {needed:,} paths at this target."] = True
    return [note for note, holds in notes.items() if holds]
