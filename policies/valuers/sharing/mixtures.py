"""Each policy's lives as a mixture of a few representative ones.

A reserve, times the chance of being in force, is linear in the chances of each exit over time. So
if those chances are a weighted sum of some other lives', the reserve is the same sum of theirs.
That interpolates in age, and equally between tables, multipliers, improvements and lapse rates.
"""

from dataclasses import dataclass

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers, Mask
from policies.mortality import Law
from policies.valuers.hazards import gathered_by

MOST_LIVES = 12
"""The most representatives in one mixture."""

_TOLERANCE = 3e-5
"""How far a mixture's chances may lie from the policy's own."""
_RIDGE = 1e-12
_KNOTS = np.arange(1, 17) / 16
"""The shares of its term at which a policy's chances are matched."""
_EMPHASIS = np.where(_KNOTS < 1, 0.06, 1.0)
"""A misfit on the way matters only as far as the benefit changes; one at the term matters whole."""


@dataclass(frozen=True, eq=False)
class Tabulated(Law):
    """The hazard gathered by each of some times from now, whatever the age."""

    times: Array
    gathered: Array

    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        hazard: Array = np.interp(times, self.times, self.gathered)
        return hazard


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


def mixture(months: Array, curves: Integers, terms: Array, horizon: float) -> Mixture:
    """For policies that all end at `horizon`. `curves` has shape (policies, free transitions).

    The policy that is fitted worst becomes a representative, until all fit.
    """
    distinct, term_of = np.unique(terms, return_inverse=True)
    codes = term_of
    for column in curves.T:
        codes = np.unique(codes * len(months) + column, return_inverse=True)[1]
    _, first, case_of = np.unique(codes, return_index=True, return_inverse=True)
    curves = curves[first]
    term_of = term_of[first]
    knots = np.outer(distinct, np.append(0.0, _KNOTS))
    wanted = _chances(gathered_by(months, curves[:, :, None], knots[term_of, None]))

    chosen: list[int] = []
    basis = np.zeros((distinct.size, 0, wanted.shape[1]))
    weights = np.ones((first.size, 1))
    misfit = distinct[term_of] + 1.0
    while misfit.max() > _TOLERANCE and len(chosen) < MOST_LIVES:
        if (worst := int(misfit.argmax())) in chosen:
            break
        chosen.append(worst)
        since = knots + (distinct[term_of[worst]] - distinct)[:, None]
        own = _chances(gathered_by(months, curves[worst][None, :, None], since[:, None]))
        basis = np.concatenate([basis, own[:, None]], axis=1)
        # Measured from the first representative, so that the weights add up to 1.
        apart = basis[:, 1:] - basis[:, :1]
        target = wanted - basis[term_of, 0]
        normal = apart @ apart.swapaxes(1, 2) + _RIDGE * np.eye(len(chosen) - 1)
        solving = np.linalg.solve(normal, apart)
        others = np.zeros((first.size, len(chosen) - 1))
        for one in range(others.shape[1]):
            others[:, one] = np.einsum("cf,cf->c", solving[term_of, one], target)
        for one in range(others.shape[1]):
            target -= others[:, one, None] * apart[term_of, one]
        weights = np.column_stack([1 - others.sum(axis=1), others])
        misfit = np.sqrt(np.einsum("cf,cf->c", target, target))

    laws = []
    reached = np.zeros((distinct.size, len(chosen)))
    for one, case in enumerate(chosen):
        term = distinct[term_of[case]]
        own_times = np.arange(0.0, term - INSTANT, 1 / 12)
        since = np.unique([term - horizon, *own_times, term])
        gathered = gathered_by(months, curves[case][:, None], since)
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
