"""Each policy's lives as a mixture of a few representative ones.

A reserve, times the chance of being in force, is linear in the chances of each exit over time. So
if those chances are a weighted sum of some other lives', the reserve is the same sum of theirs.
That interpolates in age, and equally between tables, multipliers, improvements and lapse rates.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, Mask, inline
from policies.life.contract import Contract
from policies.mortality import Law
from policies.policy_columns import AGE, PolicyColumns

MOST_LIVES = 12
"""The most representatives in one mixture."""

_TOLERANCE = 3e-5
"""How far a mixture's chances may lie from the policy's own."""
_RIDGE = 1e-12
_KNOTS = np.arange(1, 17) / 16
"""The shares of its term at which a policy's chances are matched."""
_EMPHASIS = np.where(_KNOTS < 1, 0.06, 1.0)
"""A misfit on the way matters only as far as the benefit changes; one at the term matters whole."""
_DAYS = 372


@dataclass(frozen=True, eq=False)
class Tabulated(Law):
    """The hazard gathered by each of some times from now, whatever the age."""

    times: Array
    gathered: Array

    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        hazard: Array = np.interp(times, self.times, self.gathered)
        return hazard


class Hazards:
    """The hazard that each policy gathers by each month from now, for each of its transitions.

    Ages count whole days, so that a curve is worked out once for many policies.
    """

    def __init__(self, columns: PolicyColumns, forms: Sequence[int]) -> None:
        contracts: list[Contract] = [columns.forms[form] for form in forms]  # type: ignore[misc]
        rows, place = columns.rows_of(np.array(forms, np.int64))
        width = max((len(contract.transitions) for contract in contracts), default=0)
        laws: dict[Hashable, int] = {}
        named = np.full((len(contracts), width), -1)
        for own, contract in zip(named, contracts, strict=True):
            for edge, move in enumerate(contract.transitions):
                key = move.law, contract.duration if move.law.selective else 0.0
                own[edge] = laws.setdefault(key, len(laws))
        row, edge = np.nonzero(named[place] >= 0)  # type: ignore[assignment]
        days = np.floor(columns.own[rows[row], AGE] * _DAYS + 1e-6).astype(np.int64)
        codes, curve = np.unique(named[place[row], edge] * 2**20 + days, return_inverse=True)
        longest = np.zeros(codes.size)
        np.maximum.at(longest, curve, columns.terms[rows[row]])
        self.curve = np.zeros((len(columns), width), np.int64)
        """Each policy's row of `months`, by transition."""
        self.curve[rows[row], edge] = curve

        times = np.arange(math.ceil(12 * longest.max(initial=0.0)) + 2) / 12
        self.months: NDArray[Any] = np.zeros((codes.size, times.size), np.float32)
        known: list[tuple[Law, float]] = list(laws)  # type: ignore[arg-type]
        for own, code, term in zip(self.months, codes.tolist(), longest.tolist(), strict=True):
            (law, duration), age = known[code >> 20], code % 2**20 / _DAYS
            whole = math.ceil(12 * term - 1e-6)
            until = np.minimum(times[: whole + 1], term)
            gathered = law.cumulative_hazard(age, until, duration)
            # A table may end with the term, so the last month's pace carries on beyond it.
            pace = (gathered[-1] - gathered[-2]) / (term - until[-2])
            own[:whole], own[whole:] = gathered[:-1], gathered[-1] + pace * (times[whole:] - term)

    def gathered(self, curves: Integers, times: Array) -> Array:
        """By times that broadcast against `curves`. Before today the first month's pace holds."""
        month = np.clip(np.floor(12 * times).astype(np.int64), 0, self.months.shape[1] - 2)
        lower = self.months[curves, month].astype(float)
        gathered: Array = lower + (12 * times - month) * (self.months[curves, month + 1] - lower)
        return gathered


@inline
def hazard_by(months: Array, curve: int, time: float) -> float:
    """`Hazards.gathered` for kernels."""
    month = min(int(12 * time), months.shape[1] - 2)
    lower = np.float64(months[curve, month])
    gathered: float = lower + (12 * time - month) * (months[curve, month + 1] - lower)
    return gathered


@dataclass(frozen=True)
class Mixture:
    """laws: for each representative, one for each free transition, from the family's start.
    weights: shape (policies, representatives). Times a representative's chance of being in force,
        they are in proportion to its part in the policy's reserve, at any time.
    fitted: the policies whose mixture is within the tolerance.
    """

    laws: list[list[Tabulated]]
    weights: Array
    fitted: Mask


def mixture(hazards: Hazards, curves: Integers, terms: Array, horizon: float) -> Mixture:
    """For policies that all end at `horizon`. `curves` has shape (policies, free transitions).

    The policy that is fitted worst becomes a representative, until all fit.
    """
    distinct, term_of = np.unique(terms, return_inverse=True)
    codes = term_of
    for column in curves.T:
        codes = np.unique(codes * len(hazards.months) + column, return_inverse=True)[1]
    _, first, case_of = np.unique(codes, return_index=True, return_inverse=True)
    curves, term_of = curves[first], term_of[first]
    knots = np.outer(distinct, np.append(0.0, _KNOTS))
    wanted = _chances(hazards.gathered(curves[:, :, None], knots[term_of, None]))

    chosen: list[int] = []
    basis = np.zeros((distinct.size, 0, wanted.shape[1]))
    weights, misfit = np.ones((first.size, 1)), distinct[term_of] + 1.0
    while misfit.max() > _TOLERANCE and len(chosen) < MOST_LIVES:
        if (worst := int(misfit.argmax())) in chosen:
            break
        chosen.append(worst)
        since = knots + (distinct[term_of[worst]] - distinct)[:, None]
        own = _chances(hazards.gathered(curves[worst][None, :, None], since[:, None]))
        basis = np.concatenate([basis, own[:, None]], axis=1)
        # Measured from the first representative, so that the weights add up to 1.
        apart, target = basis[:, 1:] - basis[:, :1], wanted - basis[term_of, 0]
        normal = apart @ apart.swapaxes(1, 2) + _RIDGE * np.eye(len(chosen) - 1)
        solving = np.linalg.solve(normal, apart)
        others = np.zeros((first.size, len(chosen) - 1))
        for one in range(others.shape[1]):
            others[:, one] = np.einsum("cf,cf->c", solving[term_of, one], target)
        for one in range(others.shape[1]):
            target -= others[:, one, None] * apart[term_of, one]
        weights = np.column_stack([1 - others.sum(axis=1), others])
        misfit = np.sqrt(np.einsum("cf,cf->c", target, target))

    laws, reached = [], np.zeros((distinct.size, len(chosen)))
    for one, case in enumerate(chosen):
        term = distinct[term_of[case]]
        own_times = np.arange(0.0, term - INSTANT, 1 / 12)
        since = np.unique([term - horizon, *own_times, term])
        gathered = hazards.gathered(curves[case][:, None], since)
        laws.append([Tabulated(since - since[0], each - each[0]) for each in gathered])
        for law in laws[-1]:
            reached[:, one] += law.cumulative_hazard(0.0, horizon - distinct)
    weights *= np.exp(reached - reached.min(axis=1, keepdims=True))[term_of]
    return Mixture(laws, weights[case_of], (misfit <= 3 * _TOLERANCE)[case_of])


def _chances(gathered: Array) -> Array:
    """The chance of each exit by each knot, from hazards of shape (lives, transitions, knots)."""
    steps = np.diff(gathered, axis=2)
    total = steps.sum(axis=1, keepdims=True)
    staying = np.exp(total - np.cumsum(total, axis=2))
    leaving = np.divide(-np.expm1(-total), total, out=np.ones_like(total), where=total > 0)
    chances: Array = np.cumsum(steps * (staying * leaving), axis=2) * _EMPHASIS
    return chances.reshape(len(gathered), gathered.shape[1] * _KNOTS.size)
