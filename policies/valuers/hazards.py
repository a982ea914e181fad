"""The hazards of many policies, tabulated by the month."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from markets.core.kernels import Array, Integers, inline
from policies.mortality import Law
from policies.policy_columns import AGE, PolicyColumns

LAST_HAZARD = 11.5
"""Once so much has been gathered, only one life in 100,000 is left, and a valuer may stop."""
_DAYS = 372


class Hazards(NamedTuple):
    """Ages count whole days, so that a curve is worked out once for many policies.

    months: the hazard that is gathered by each month from now, shape (curves, months).
    curves: each policy's row of that for each of its transitions.
    """

    months: Array
    curves: Integers


def hazards_of(columns: PolicyColumns) -> Hazards:
    """All of the policies must be life contracts."""
    forms: Any = columns.forms
    width = max((len(form.transitions) for form in forms), default=0)
    laws: dict[Hashable, int] = {}
    named = np.full((len(forms), width), -1)
    for own, form in zip(named, forms, strict=True):
        for edge, move in enumerate(form.transitions):
            key = move.law, form.duration if move.law.selective else 0.0
            own[edge] = laws.setdefault(key, len(laws))
    named = named[columns.form]
    policy, edges = np.nonzero(named >= 0)
    days = np.floor(columns.own[policy, AGE] * _DAYS + 1e-6).astype(np.int64)
    codes, curve = np.unique(named[policy, edges] * 2**20 + days, return_inverse=True)
    longest = np.zeros(codes.size)
    np.maximum.at(longest, curve, columns.terms[policy])
    curves = np.zeros((len(columns), width), np.int64)
    curves[policy, edges] = curve

    times = np.arange(math.ceil(12 * longest.max(initial=0.0)) + 2) / 12
    months = np.zeros((codes.size, times.size))
    known: list[tuple[Law, float]] = list(laws)  # type: ignore[arg-type]
    for row, code, term in zip(months, codes.tolist(), longest.tolist(), strict=True):
        law, duration = known[code >> 20]
        whole = max(math.ceil(12 * term - 1e-6), 1)
        until = np.minimum(times[: whole + 1], term)
        gathered = law.cumulative_hazard(code % 2**20 / _DAYS, until, duration)
        row[:whole] = gathered[:-1]
        # A table may end with the term, so the last month's pace carries on beyond it.
        pace = (gathered[-1] - gathered[-2]) / (term - until[-2])
        row[whole:] = gathered[-1] + pace * (times[whole:] - term)
    return Hazards(months, curves)


def gathered_by(months: Array, curves: Integers, times: Array) -> Array:
    """The hazards by times that broadcast against `curves`. Before today the first pace holds."""
    month = np.clip(np.floor(12 * times).astype(np.int64), 0, months.shape[1] - 2)
    lower = months[curves, month]
    gathered: Array = lower + (12 * times - month) * (months[curves, month + 1] - lower)
    return gathered


@inline
def _by(months: Array, curve: int, time: float) -> float:
    month = min(int(12 * time), months.shape[1] - 2)
    lower = months[curve, month]
    gathered: float = lower + (12 * time - month) * (months[curve, month + 1] - lower)
    return gathered


@inline
def hazard_between(months: Array, curve: int, start: float, end: float) -> float:
    """The hazard that one curve gathers in a period."""
    return _by(months, curve, end) - _by(months, curve, start)
