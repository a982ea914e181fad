"""Tells prices from growth factors, which come back to about 1 at every step."""

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array
from runs.files.findings import Findings, option

AS_FACTORS = f"if each is one step's growth, set {option('holds', 'factors')}"
MOST_GROWTH = 20.0
"""The largest factor by which an index may grow in one step."""

_MANY_PATHS = 10
_MANY_VALUES = 200
_FEWEST_STEPS = 3
_FEWEST_VALUES = 48
"""Fewer may stay near 1 by chance."""
_CASH = 0.25
"""The highest yearly rate that a fund of cash is taken to earn."""
_WILDEST = 1.5
"""The highest yearly volatility that passes without a warning."""


def check_prices(logs: Array, per_year: float, findings: Findings, *, from_0: bool = False) -> None:
    """Refuse prices that never move away from 1. Their `logs` have the shape (times, paths).

    If the times count `from_0`, factors would start at 1. Other values get a warning alone.
    """
    if _stay_near_1(logs, per_year):
        text = (
            "its values never move away from 1, so they look like growth factors: "
            f'{AS_FACTORS}, and else "prices"'
        )
        require(from_0 and logs[0].any(), text)
        findings.doubt(text)


def _stay_near_1(logs: Array, per_year: float) -> bool:
    """Over n steps a price's squared distance from 1 averages (n + 1) / 2 squared steps, or more
    if it drifts. That of a factor averages half of one."""
    logs = logs if logs[0].any() else logs[1:]  # Either kind may start with 1.
    steps, paths = logs.shape
    if steps < _FEWEST_STEPS or logs.size < _FEWEST_VALUES or not logs.any():
        return False
    distance = np.mean(logs**2)
    bound = 0.5 * np.sqrt(steps + 1) if paths >= _MANY_PATHS and logs.size >= _MANY_VALUES else 0.8
    if distance < bound * np.mean(np.diff(logs, axis=0) ** 2):
        return True
    # The factors of cash hardly change, but its prices would grow.
    cash = np.abs(logs).max() < _CASH / per_year and np.mean(logs > 0) > 0.9
    return bool(cash and steps >= 12 and distance < bound * np.mean(logs[0] ** 2))


def check_growth(logs: Array, per_year: float, holds: str, findings: Findings) -> None:
    """Check each step's growth, whose `logs` have the shape (steps, paths)."""
    size = float(np.sqrt(np.mean(logs**2)))
    if holds == "factors" and _wander(logs):
        findings.doubt(
            f"its factors move ever further from 1, as prices do; see {option('holds', 'prices')}"
        )
    elif holds != "factors" and np.all(logs > 0.4) and len(logs) > 1:
        findings.doubt(f"its returns are all near 100% or more; {AS_FACTORS}")
    elif size * np.sqrt(per_year) > _WILDEST:
        findings.doubt(
            f"read as {holds}, it moves by {size * np.sqrt(per_year):.0%} a year; "
            f"see {option('holds')} and {option('unit')}"
        )


def _wander(logs: Array) -> bool:
    if len(logs) < 12 or np.abs(logs).max() < 0.2:
        return False
    step = max(np.mean(np.diff(logs, axis=0) ** 2), np.mean(logs[0] ** 2))
    return bool(np.mean(logs**2) > np.sqrt(len(logs)) * step)
