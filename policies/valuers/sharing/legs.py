"""A contract as a sum of legs, each described without its size and from its term backwards."""

import math
from array import array
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from policies.life.account import Account, Kind, traits
from policies.life.account_arrays import Accounts
from policies.life.contract import Amount, Contract, Payment, Transition
from policies.life.lapses import ShockLapse
from policies.life.policy_years import ByPolicyYear
from policies.mortality import Makeham
from policies.policy_columns import guarantee_column

_Entry = tuple[float, int]
"""A time before the term, and the hash of what happens then."""

_DIGITS = 7
"""Times and ratios that agree to so many decimals are the same."""


class Leg(NamedTuple):
    """A part of a contract's payments. It is `weight` times a function of an account and a base.

    kind: of one payment, the shortfall ("put"), the "fund", or a certain "sum". Or else all the
        payments that depend on an "account" with events, or the "fixed" ones among them.
    payment: the place of that one payment.
    key: equal for legs that can share, if their histories agree as far back as both reach.
    history: the dated changes, from the term backwards, as packed pairs of floats.
    units, base: the account's units today, and the base at the term.
    scaled_by: the policy's own column that multiplies the base, or -1.
    """

    kind: Literal["put", "fund", "sum", "account", "fixed"]
    payment: int
    key: Hashable
    history: bytes
    weight: float
    units: float
    base: float
    scaled_by: int = -1
    growth: float = 0.0

    @property
    def straight(self) -> bool:
        """Whether its reserve is proportional to the account, or does not depend on it."""
        return self.kind in ("fund", "sum")

    @property
    def follows(self) -> bool:
        """Whether the contract's events move its account and its base."""
        return self.kind in ("account", "fixed")

    def unbroken(self, longer: "Leg", term: float) -> bool:
        """Whether a longer leg's last `term` years are this leg's whole course."""
        rest = longer.history[len(self.history) :]
        return longer.history.startswith(self.history) and (
            not rest or array("d", rest[:8])[0] > term - 10.0**-_DIGITS
        )


def is_plain(contract: Contract) -> bool:
    """Whether every payment follows from the index of its own day alone."""
    return contract.account is None and not any(p.amount.annuity for p in contract.payments)


def legs_of(contract: Contract, today: bool) -> list[Leg] | None:
    """None if the contract cannot share. `today` says that no later reserve is needed."""
    start = contract.start
    moves = contract.transitions
    if any(p.state != start for p in contract.payments) or any(
        move.source != start or move.slope or (move.response and not _ageless(move))
        for move in moves
    ):
        return None
    lives = tuple(_exit(move, contract.term, contract.duration) for move in moves)
    account = contract.account
    responds = any(move.response for move in moves)
    if account is None and responds:
        return None
    if is_plain(contract):
        return list(_plain(contract, lives, linked=True))
    if account is None:  # The price of an annuity is no part of a plain leg.
        first = contract.payments[0].amount
        account = Account(first.units, first.guarantee, first.growth)
        contract = replace(contract, account=account)

    steps_up = contract.traits.steps_up
    fixed = _sums(contract)
    if not account.units or not contract.traits.has_one_ratio:
        return None
    if responds and fixed and ((steps_up and not today) or len(fixed) > 1):
        return None
    whole = _with_account(contract, account, lives, fixed if responds else [])
    return whole and [*whole, *(() if responds else _plain(contract, lives, linked=False))]


def _ageless(move: Transition) -> bool:
    law = move.law.law if isinstance(move.law, ShockLapse) else move.law
    steady = isinstance(law, Makeham) and not (law.b or law.improvement)
    return steady or isinstance(law, ByPolicyYear)


def _exit(move: Transition, term: float, duration: float) -> Hashable:
    """A mixture of lives stands in for any smooth law, but not for one that responds."""
    law = move.law
    rush = None
    if isinstance(law, ShockLapse):
        rush = (round(term - law.start, _DIGITS), law.share) if law.end > 0 else None
        law = law.law
    steps = law.from_today(duration).changes if isinstance(law, ByPolicyYear) else ()
    before_term = tuple(round(term - step, _DIGITS) for step in steps)
    return move.target, rush, before_term, move.response and (move.response, law)


def _timing(payment: Payment, term: float, label: int = 0) -> tuple[Hashable, list[_Entry]]:
    """When a payment is due, after today: what is part of a key, and what is history."""
    if payment.dates:
        return None, [(round(term - d, _DIGITS), label) for d in payment.dates if d > INSTANT]
    end = 0.0 if payment.end is None else round(term - payment.end, _DIGITS)
    begins = [(round(term - payment.start, _DIGITS), label)] if payment.start > INSTANT else []
    return (payment.target, end), begins


def _packed(entries: list[_Entry]) -> bytes:
    pairs = sorted((left + 0.0, float(what % 2**52)) for left, what in entries)
    return array("d", [number for pair in pairs for number in pair]).tobytes()


def _plain(contract: Contract, lives: Hashable, linked: bool) -> Iterator[Leg]:
    """Each payment's fixed sum and, if `linked`, its other parts."""
    for place, payment in enumerate(contract.payments):
        amount = payment.amount
        (timing, entries) = _timing(payment, contract.term)
        history = _packed(entries)
        units = amount.units
        growth = amount.growth
        if amount.fixed:
            yield Leg("sum", place, ("sum", lives, timing, 0.0), history, amount.fixed, 0.0, 1.0)
        if not linked:
            continue
        base = amount.guarantee * math.exp(growth * contract.term), guarantee_column(payment)
        if units and amount.fund_share:
            yield Leg("fund", place, ("fund", lives, timing), history, amount.fund_share, units, 0)
        if units and base[0] and amount.shortfall_share:
            key = "put", lives, timing, growth
            yield Leg("put", place, key, history, amount.shortfall_share, units, *base, growth)
        if base[0] and (share := amount.guarantee_share + amount.shortfall_share * (not units)):
            key = "sum", lives, timing, growth
            yield Leg("sum", place, key, history, share, 0.0, *base, growth)


def _sums(contract: Contract) -> list[int]:
    return [place for place, payment in enumerate(contract.payments) if payment.amount.fixed]


def _is_linked(payment: Payment) -> bool:
    return bool(payment.amount.units or payment.amount.guarantee)


def _with_account(
    contract: Contract, account: Account, lives: Hashable, fixed: list[int]
) -> list[Leg] | None:
    """The legs that depend on the account. Every sum in them is stated for a base of 1."""
    term = contract.term
    packed = Accounts([contract])
    rolled = min(term, account.rollup_term)
    base = float(packed.bases[0, -1]) * math.exp(account.growth * rolled)
    if not base:
        return None
    sizes = packed.sizes[0].copy()
    sizes[:, [kind for kind in Kind if traits((kind,)).adds_sums]] /= base
    grown = np.exp([payment.amount.growth * rolled for payment in contract.payments]) / base
    rolling = [(round(term - rolled, _DIGITS), -1)] if INSTANT < rolled < term else []

    def leg(kind: Literal["account", "fixed"], places: list[int], weight: float) -> Leg:
        guarantees = (packed.guarantees[0] * grown)[:, places if kind == "account" else []]
        stages = np.column_stack([term - packed.dates[0], sizes, guarantees]).round(_DIGITS)
        *earlier, last = stages.tolist()
        entries = [(row[0], hash(tuple(row[1:]))) for row in earlier] + rolling
        shapes = []
        for label, payment in enumerate(contract.payments[place] for place in places):
            timing, own = _timing(payment, term, label)
            entries += own
            shape = _shape(payment.amount, account) if kind == "account" else None
            shapes.append((timing, payment.role == "events", shape))
        key = kind, lives, account.growth, rolled < term, tuple(last[1:]), tuple(shapes)
        return Leg(kind, places[0], key, _packed(entries), weight, account.units, base)

    linked = [place for place, payment in enumerate(contract.payments) if _is_linked(payment)]
    legs = [leg("fixed", [at], contract.payments[at].amount.fixed / base) for at in fixed]
    return [*legs, leg("account", linked, 1.0)] if linked else legs


def _shape(amount: Amount, account: Account) -> Hashable:
    shares = amount.fund_share, amount.shortfall_share, amount.guarantee_share
    annuity = hash(tuple(round(each, _DIGITS) for each in amount.annuity))
    return round(amount.units / account.units, _DIGITS), amount.growth, shares, annuity


def representative(contract: Contract, leg: Leg, units: float) -> Contract:
    """A leg with a weight of 1 as a contract on one life, whose reserve is in terms of `leg.base`.

    `units` are those of its fund, unless it follows the contract's own account.
    """
    payments = [contract.payments[leg.payment]]
    if leg.kind == "account":
        payments = [payment for payment in contract.payments if _is_linked(payment)]
        amounts = [replace(payment.amount, fixed=0.0) for payment in payments]
    elif leg.kind == "fixed":
        amounts = [Amount(fixed=leg.base)]
    else:
        shares = {"fund_share": "fund", "shortfall_share": "put", "guarantee_share": "sum"}
        own = {share: float(leg.kind == kind) for share, kind in shares.items()}
        guarantee = leg.base * math.exp(-leg.growth * contract.term)
        amounts = [replace(Amount(units, guarantee, leg.growth), **own)]  # type: ignore[arg-type]
    due = tuple(
        replace(payment, amount=amount, role=payment.role if leg.kind == "account" else "benefit")
        for payment, amount in zip(payments, amounts, strict=True)
    )
    return replace(
        contract, payments=due, lives=1, account=contract.account if leg.follows else None
    )
