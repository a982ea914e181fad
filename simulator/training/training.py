"""Trains a hedge, and keeps it only if the ledger shows on new paths that it beats its start."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.criteria.optimized import Optimized
from agents.criterion import Criterion
from agents.learning.objectives import Objective
from agents.learning.policy import Policy
from markets.core.errors import OUT_OF_RANGE, require
from simulator.training.effort import largest_batch
from simulator.training.fitting import CHECKS, Fitting, Goal
from simulator.training.rehearsal import VALIDATION, Stage

_CONVINCING = 2.0
"""The standard errors by which a gain must exceed zero."""


@dataclass(frozen=True)
class Trained:
    """policy: None if the starting point is kept.
    figures: the effort, and the objective on the validation paths, as JSON.
    charts: the learning curve and the bands, as JSON.
    """

    policy: Policy | None
    figures: dict[str, Any]
    charts: dict[str, Any]


def train(stage: Stage, goal: Goal, tell: Callable[[int, int], None]) -> Trained:
    """`stage` has the real drift. `tell` hears of the parts done, and of their number."""
    parts = CHECKS + 1
    tell(0, parts)
    fair = replace(stage, market=stage.market.without_premium())
    used = stage if goal.speculate else fair
    fitting = Fitting(used, goal)
    if fitting.has_risk:
        fitting.run(lambda done: tell(done, parts))
    effort = fitting.effort
    test = fitting.policy, goal.objective, effort.validation
    figures = _validation(used, *test)
    improved = fitting.has_risk and figures["gain"] > _CONVINCING * figures["gain_se"]
    premium = figures["gain"] - _validation(fair, *test)["gain"] if goal.speculate else None
    tell(parts, parts)
    facts = {
        "improved": bool(improved),
        **figures,
        "gain_from_premium": premium,
        "paths": effort.size * effort.batches,
        "steps": effort.steps,
        "validation_paths": effort.validation,
    }
    charts = fitting.charts if improved else fitting.charts | {"bands": []}
    return Trained(fitting.policy if improved else None, facts, charts)


def _validation(stage: Stage, policy: Policy, objective: Objective, paths: int) -> dict[str, float]:
    """The objective of the start and of the policy, side by side in the ordinary loop."""
    rivals: list[Criterion] = [Optimized(), Optimized(policy)]
    size = largest_batch(len(stage.desk.valuation.book.policies))
    errors = []
    for batch, first in enumerate(range(0, paths, size)):
        loop = stage.loop(rivals, VALIDATION + batch, min(size, paths - first))
        loop.run()
        errors.append([loop.ledger.outcome(rival)["error"] for rival in range(2)])
    start, trained = map(objective.scores, np.hstack(errors))
    gains = start - trained
    require(np.isfinite(gains).all(), f"the objective is not a finite number: {OUT_OF_RANGE}")
    return {
        "start": float(start.mean()),
        "trained": float(trained.mean()),
        "gain": float(gains.mean()),
        "gain_se": float(gains.std(ddof=1)) / math.sqrt(paths),
    }
