"""Chooses a policy's valuer, from its contract and the model."""

import math
from enum import IntEnum
from typing import NamedTuple

from markets.core.dynamics import Dynamics
from markets.core.errors import require
from markets.core.funds import Allocation
from markets.models.marked_to_market import has_skew
from policies.liability import Policy
from policies.life.contract import Contract
from policies.life.crediting import Method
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
    CREDITS = 4
    """The formulas of an account that is credited from point to point, where rates are known."""


class Shape(NamedTuple):
    """All that the choice needs to know of a policy.

    at_term_only, has_memory: see `Contract`.
    one_ratio: lives can only leave, and the reserve per unit of base depends on one number.
    buys_annuity: a payment depends on the yield curve of its day.
    several_amounts: see `Contract`. credits_alone: all that it pays are fixed sums and shares of an
        account that only credits from point to point move, to lives who ignore the market.
    years: its term, rounded up.
    """

    allocation: Allocation
    years: int
    life: bool = False
    at_term_only: bool = False
    has_memory: bool = True
    one_ratio: bool = False
    buys_annuity: bool = False
    several_amounts: bool = False
    credits_alone: bool = False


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
    if shape.several_amounts:
        require(
            model.can_be_simulated,
            "a policy with several bases or with crediting cannot be valued in this model. It can "
            "still be run here: give each hedger basis = { volatility = ... }",
        )
        by_formulas = shape.credits_alone and model.is_lognormal and not model.has_random_rates
        return Valuer.CREDITS if by_formulas else Valuer.SIMULATION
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
    options = shape.credits_alone or not (shape.has_memory or shape.allocation)
    return options and has_skew(model)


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
        and (any(amount.units for amount in amounts) or any(move.response for move in moves))
        and policy.traits.has_one_ratio
        and not policy.has_several_amounts
    )
    buys_annuity = any(amount.annuity for amount in amounts)
    facts = policy.pays_at_term_only, policy.has_memory, one_ratio, buys_annuity
    several = policy.has_several_amounts, bool(policy.segments) and _has_credits_alone(policy)
    return Shape(policy.allocation, years, True, *facts, *several)


def _has_credits_alone(contract: Contract) -> bool:
    account = contract.account
    return not (
        (account and (account.events or account.clauses))
        or any(each.terms.method != Method.POINT_TO_POINT for each in contract.segments)
        or any(move.slope or move.response for move in contract.transitions)
        or any(payment.amount.guarantee or payment.amount.rule for payment in contract.payments)
    )
