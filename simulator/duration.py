"""Announces a run that will take long, before any of it is done."""

from collections.abc import Sequence

import numpy as np

from agents.basis import Valuation
from agents.desk import Desk
from markets.core.errors import warn
from policies.liability import Policy
from policies.life.contract import Contract
from policies.valuers.choice import Valuer

_LONG = 30 * 60
_READING, _FORMULA, _TREE, _BLOCK = 2e-8, 3e-8, 1.5e-6, 3.5e-8
"""The seconds of one valuation on one path on an ordinary core: of a policy that was solved
beforehand, and for each step of one that is valued afresh by formulas, by a tree, or on one block
of simulated paths."""
_UNDER_HESTON = 5
"""A simulated step then costs so many times as much, with the bumps that its ratio needs."""
_EXPLAINING = 3
"""The further valuations that explain a tick's profit."""


def expected_seconds(desks: Sequence[Desk], paths: int, explained: int) -> float:
    """Roughly what valuing the book takes on one core. `explained` is a number of paths."""
    seconds = 0.0
    for basis in dict.fromkeys(desk.valuation for desk in desks):
        greeks = max(len(desk.instruments) for desk in desks if desk.valuation is basis)
        seconds += _one_path(basis) * (greeks * paths + _EXPLAINING * explained)
    return seconds


def _one_path(basis: Valuation) -> float:
    assignment = basis.reserves.assignment
    columns = assignment.columns
    each = np.full(len(columns), _READING)
    running = np.minimum(columns.terms, basis.clock.time(basis.clock.ticks))
    if basis.dynamics.is_read_daily:
        valuers = assignment.valuers
        steps = columns.column(_steps)
        if basis.dynamics.heston:
            quarters = _UNDER_HESTON * np.maximum(steps, 4 * columns.terms)
            steps = np.where(valuers == Valuer.SIMULATION, quarters, steps)
        steps *= 1 - running / columns.terms / 2
        each += _FORMULA * steps * np.isin(valuers, (Valuer.FORMULAS, Valuer.CREDITS))
        each += _TREE * steps * (valuers == Valuer.TREE)
        each += 2 * _BLOCK * steps * assignment.sample.counts * (valuers == Valuer.SIMULATION)
    return float(each @ running) * basis.clock.ticks_per_year


def _steps(policy: Policy) -> float:
    if not isinstance(policy, Contract) or policy.pays_at_term_only:
        return 1.0
    return max(4 * policy.term, *(len(payment.dates) for payment in policy.payments))


def announce(desks: Sequence[Desk], paths: int, explained: int) -> None:
    if (seconds := expected_seconds(desks, paths, explained)) < _LONG:
        return
    hours = seconds / 3600
    time = f"{hours:,.1f} hours" if hours < 48 else f"{hours / 24:,.0f} days"
    cure = "paths, ticks_per_year or solver.fineness"
    if desks[0].valuation.clock.quotes_per_year:
        cure = "the number of market.windows, or end them sooner with market.until"
    warn(
        f"this run will take about {time} on one core, which its workers share: lower {cure}"
        + (", or set explain = false" if explained else "")
    )
