"""Fits a policy to rehearsed paths."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from agents.learning import band
from agents.learning.descent import Adam, plain_band
from agents.learning.network import LANES, Weights, initial_weights
from agents.learning.objectives import Objective
from agents.learning.observation import BASE, OWED, column, first_feature, pair
from agents.learning.policy import Policy, decisions
from agents.learning.rollout import Episodes, Rollout
from agents.learning.scales import Scales
from markets.core.errors import OUT_OF_RANGE, require
from markets.core.kernels import Array
from markets.core.random_streams import RandomStreams
from simulator.training.effort import RESIDENT, Effort, trial_paths
from simulator.training.rehearsal import CHECKING, FITTING, TRIAL, Rehearsal, Stage

CHECKS = 20
"""The points of the learning curve, after its first."""
_SEARCHED, _DRAWN = 64, 6
"""The blocks of paths on which a plain band is sought, and on which the bands are drawn."""
_ROUNDING, _NOTHING = 1e-7, 1e-30
"""An error below this share of the book's amounts is rounding, and so is a smaller amount."""


@dataclass(frozen=True)
class Goal:
    """What a hedge is trained for. `paths` and `steps` are None unless the user sets them."""

    objective: Objective
    speculate: bool = False
    paths: int | None = None
    steps: int | None = None


class Fitting:
    """A trial sets the scales and the effort, and `run` then fits `policy`.

    charts: on paths that are not fitted on, the objective of the "start", its "curve" after each
        of some steps, and the "bands".
    """

    def __init__(self, stage: Stage, goal: Goal) -> None:
        self._stage = stage
        self._objective = goal.objective
        self._generator = RandomStreams(stage.seed, TRIAL).stream("descent").generator
        desk = stage.desk
        dates = list[Array]()
        ticks = desk.valuation.clock.ticks
        points = len(desk.valuation.book.policies)
        trial = Rehearsal(stage, TRIAL, trial_paths(ticks), dates.append)
        rows = np.array(dates)
        order = trial.order
        require(np.isfinite(rows).all(), f"an amount is not a finite number: {OUT_OF_RANGE}")
        risk = math.hypot(trial.outcome["error"].std(), trial.outcome["trading_costs"].mean() / 3)
        size = max(np.abs(rows[:, OWED]).max(), abs(trial.outcome["price"][0]), _NOTHING)
        self.has_risk = risk > _ROUNDING * size
        self.effort = Effort.of(
            rows.shape[:2], ticks, points, goal.objective.share, goal.paths, goal.steps
        )
        self._options = [desk.instruments[place].is_option for place in order]
        inputs = band.LOSS + 1 + len(trial.features)
        outputs = band.OUTPUTS * len(order)
        self.policy = Policy(
            order,
            trial.features,
            Scales.of(rows, self._options, risk if self.has_risk else 1.0),
            np.array([(desk.costs[place], desk.hedger.costs.fixed) for place in order]),
            initial_weights(inputs, outputs, self._generator),
        )
        self._terms = self.policy.terms(desk.limits)
        self.charts: dict[str, Any] = {"curve": [], "bands": [], "start": None}

    def run(self, tell: Callable[[int], None]) -> None:
        """`tell` hears how many of the `CHECKS` are done."""
        effort = self.effort
        resident = deque[Episodes](maxlen=RESIDENT)
        made = 0
        checking, errors = self._episodes(CHECKING)
        self.charts["start"] = self._objective.value(errors)
        self._search(checking[:_SEARCHED])
        adam = Adam(self.policy.weights, effort.steps)
        checked = [(adam.copy(), self._check(0, adam.weights, checking))]
        for step in range(1, effort.steps + 1):
            # New batches take the place of old ones at an even pace, so memory stays bounded.
            later = max(effort.batches - RESIDENT, 0)
            while made < min(RESIDENT + (later + 1) * step // effort.steps, effort.batches):
                resident.append(self._episodes(FITTING + made)[0])
                made += 1
            episodes = resident[step % len(resident)]
            blocks = self._generator.permutation(len(episodes))[: effort.sample // LANES]
            played = Rollout(adam.weights, self._terms, episodes, blocks)
            adam.step(played.gradient(self._objective.slopes(self._money(played))))
            if CHECKS * step // effort.steps > CHECKS * (step - 1) // effort.steps:
                checked.append((adam.copy(), self._check(step, adam.weights, checking)))
                tell(CHECKS * step // effort.steps)
        self.policy = replace(self.policy, weights=_chosen(checked))
        self.charts["bands"] = self._bands(checking[:_DRAWN])

    def _episodes(self, batch: int) -> tuple[Episodes, Array]:
        return self._stage.episodes(self.policy.scales, batch, self.effort.size)

    def _money(self, played: Rollout) -> Array:
        return played.errors * self.policy.scales.risk

    def _scores(self, weights: Weights, episodes: Episodes) -> Array:
        played = Rollout(weights, self._terms, episodes, np.arange(len(episodes)))
        return self._objective.scores(self._money(played))

    def _search(self, episodes: Episodes) -> None:
        def judge(weights: Weights) -> float:
            return float(self._scores(weights, episodes).mean())

        plain_band(self.policy.weights, self._terms, self._options, judge)

    def _check(self, step: int, weights: Weights, episodes: Episodes) -> Array:
        scores = self._scores(weights, episodes)
        self.charts["curve"].append([step, float(scores.mean())])
        return scores

    def _bands(self, episodes: Episodes) -> list[dict[str, Any]]:
        """Each instrument's band on some paths halfway through the dates, with no loss so far."""
        policy = self.policy
        middle = (episodes.shape[1] - 1) // 2
        rows = np.hstack(list(episodes[:, middle])).astype(np.float64)
        bases = rows[[column(rank, BASE) for rank in range(len(policy.order))]]
        for earlier, later in reversed(list(combinations(range(len(bases)), 2))):
            bases[earlier] -= rows[pair(len(bases), earlier, later)] * bases[later]
        state = policy.weights, self._terms, rows, np.zeros(rows.shape[1]), bases
        limits = self._terms[:, [band.LOWEST, band.HIGHEST]].T[:, :, None]
        lower, upper = (np.clip(decisions(*state, e), *limits) for e in (band.LOWER, band.UPPER))
        scales = policy.scales
        at = first_feature(len(bases)) + policy.features.index("delta")
        delta = rows[at] / (scales.factors[at] or 1.0) + scales.shifts[at]
        edges = {"start": bases, "lower": lower, "upper": upper}
        return [
            {"instrument": self._stage.desk.instruments[place].name, "delta": _rounded(delta)}
            | {name: _rounded(each[rank] * scales.units[rank]) for name, each in edges.items()}
            for rank, place in enumerate(policy.order)
        ]


def _rounded(figures: Array) -> list[float]:
    return [float(f"{each:.5g}") for each in figures]


def _chosen(checked: list[tuple[Weights, Array]]) -> Weights:
    """The last weights, unless earlier ones were better by more than the standard error."""
    weights, scores = min(checked, key=lambda each: each[1].mean())
    gains = checked[-1][1] - scores
    return weights if gains.mean() > gains.std() / math.sqrt(gains.size) else checked[-1][0]
