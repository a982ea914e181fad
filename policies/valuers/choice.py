"""Chooses a policy's valuer, from its contract and the model."""

import math
from enum import IntEnum
from typing import NamedTuple

from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation
from markets.models.marked_to_market import has_skew
from policies.liability import Policy
from policies.life.contract import Contract
from policies.valuers.tree.coefficients import without_rates


class Valuer(IntEnum):
    FORMULAS = 0
    """Payments that depend on no path, where the fund is lognormal or has Heston's formula."""
    TREE = 1
    """One ratio of account to base, where the fund is lognormal, with or without Hull–White."""
    GRID = 2
    """Any model that has a grid: jumps, Heston, several states of life, and claims."""
    SIMULATION = 3
    """Any contract, on each day's own curve and volatilities, or under Heston with random rates."""


class Shape(NamedTuple):
    """All that the choice needs to know of a policy.

    at_term_only, has_memory: see `Contract`.
    one_ratio: lives can only leave, and the reserve per unit of base depends on one number.
    buys_annuity: a payment depends on the yield curve of its day.
    years: its term, rounded up.
    """

    allocation: Allocation
    years: int
    life: bool = False
    at_term_only: bool = False
    has_memory: bool = True
    one_ratio: bool = False
    buys_annuity: bool = False


class Setting(NamedTuple):
    """What the reserves are for.

    opening: only today's are needed.
    trees: whether they may be used. See `Book.shares`, `fit_in_memory` and `is_smooth_in_rates`.
    slight: the policy is so small a share of its book that a few paths do for it. Simulation is
        then within the stated accuracy too, and is the quickest.
    """

    opening: bool
    trees: bool
    slight: bool


def valuer_for(shape: Shape, model: Dynamics, setting: Setting) -> Valuer:
    """`model` is that of the policy's fund."""
    if not shape.life:
        return Valuer.GRID
    if law := model.heston:
        if not model.is_read_daily:
            quicker = setting.opening and setting.slight and not law.is_index
            return Valuer.SIMULATION if quicker else Valuer.GRID
        return Valuer.FORMULAS if law.is_affine and not shape.has_memory else Valuer.SIMULATION
    if not shape.has_memory:
        # A run in a model reads the values on many paths, which only a single formula does quickly.
        once = shape.at_term_only or setting.opening
        if (model.has_formulas and once) or model.is_read_daily or takes_skew(shape, model):
            return Valuer.FORMULAS
    known = without_rates(model)
    if shape.one_ratio and setting.trees and known.has_formulas and not known.has_random_rates:
        if setting.opening or (model.is_read_daily and not setting.slight):
            return Valuer.TREE
        # An annuity's price has a kink in the factor in rates, which a run would see.
        kinked = shape.buys_annuity and model.has_random_rates
        if known.is_known_ahead and not (kinked or model.is_read_daily):
            return Valuer.TREE
    return Valuer.SIMULATION if model.is_read_daily else Valuer.GRID


def takes_skew(shape: Shape, model: Dynamics) -> bool:
    """Whether the model has a skew, and each payment is an option on the index that it is for."""
    return not (shape.has_memory or shape.allocation) and has_skew(model)


def shape_of(policy: Policy) -> Shape:
    years = math.ceil(policy.term)
    if not isinstance(policy, Contract):
        return Shape(policy.allocation, years)
    start = policy.start
    moves = policy.transitions
    amounts = [payment.amount for payment in policy.payments]
    one_ratio = (
        {payment.state for payment in policy.payments} == {start}
        and not [move for move in moves if move.source != start or move.slope]
        and len([move for move in moves if move.response]) <= bool(policy.account)
        and any(amount.units for amount in amounts)
        and policy.traits.has_one_ratio
    )
    buys_annuity = any(amount.annuity for amount in amounts)
    facts = policy.pays_at_term_only, policy.has_memory, one_ratio, buys_annuity
    return Shape(policy.allocation, years, True, *facts)
