"""Riders whose rules go beyond one base: death benefits with bases of their own, a cap on the base,
and a balance that does not step up. Each is a few clauses on a policy's account."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import require
from markets.core.kernels import Array
from policies.life.account import CLAIMS, Account, Clause, Kind, Place, distinct
from policies.life.contract import altered
from policies.life.dates import SAME_HOUR, shared_floats
from policies.life.keys import DeathBase
from policies.life.rules import Amounts, Rule, written_down
from policies.life.terms import Terms

BALANCE = "balance"


class Clauses(NamedTuple):
    """Further amounts by name, as they are today, and the clauses that move them."""

    amounts: dict[str, float]
    clauses: list[Clause]


def with_riders(account: Account, riders: Sequence[Clauses]) -> Account:
    clauses = (clause for rider in riders for clause in rider.clauses if clause.dates)
    amounts = tuple(each for rider in riders for each in rider.amounts.items())
    in_order = tuple(sorted(clauses, key=lambda clause: clause.place))
    return altered(account, amounts=amounts, clauses=in_order)


def death_base(keys: DeathBase, name: str, terms: Terms, account: Account) -> Clauses:
    """One base of a death benefit, as the amount of this name."""
    require(keys.ratchet != "none" or not keys.ratchet_age, "ratchet_age needs a ratchet")
    require(keys.rollup or keys.rollup_term is None, "rollup_term needs a rollup")
    fund = terms.units * terms.spot
    amount = terms.keys.guarantee or fund if keys.guarantee is None else keys.guarantee
    steps = terms.step_up_dates(keys.ratchet, keys.ratchet_age)
    last = terms.term if keys.rollup_term is None else keys.rollup_term + SAME_HOUR
    years = tuple(date for date in terms.anniversaries if date < last and keys.rollup)
    simple = keys.interest == "simple"
    deposits = account.dates((Kind.DEPOSIT,))
    cut = _cut_pro_rata if keys.withdrawals == "pro-rata" else _cut_by_amount
    late = terms.step_up == Kind.LATE_STEP_UP

    def clause(place: Place, change: _Change, dates: tuple[float, ...], size: float) -> Clause:
        return Clause(place, _changing(name, change), dates, (size,) * len(dates))

    interest = keys.rollup * amount if simple else keys.rollup
    clauses = [
        clause(Place.FIRST, _added if simple else _compounded, years, interest),
        clause(Place.LAST, cut, terms.withdrawal_dates, 1.0),
        clause(Place.LAST, _added, deposits, terms.instalment * terms.saving.deposit_guarantee),
        clause(Place.LAST if late else Place.BEFORE_WITHDRAWAL, _stepped, steps.later, 1.0),
    ]
    amount = max(amount, fund) if steps.today else amount
    amount += terms.deposited_today * terms.saving.deposit_guarantee
    return Clauses({name: amount}, clauses)


_Change = Callable[[Any, Amounts], Any]


def _compounded(base: Any, policy: Amounts) -> Any:
    return base + base * policy.size


def _added(base: Any, policy: Amounts) -> Any:
    return base + policy.size


def _stepped(base: Any, policy: Amounts) -> Any:
    return np.maximum(base, policy.account)


def _cut_pro_rata(base: Any, policy: Amounts) -> Any:
    return base * (policy.account / (policy.account + policy.withdrawn))


def _cut_by_amount(base: Any, policy: Amounts) -> Any:
    return np.maximum(base - policy.withdrawn, 0.0)


def _capped(base: Any, policy: Amounts) -> Any:
    return np.minimum(base, policy.size)


@cache
def _changing(name: str, change: _Change) -> Rule:
    def rule(policy: Amounts) -> None:
        setattr(policy, name, change(getattr(policy, name), policy))

    return written_down(rule, [name])


@cache
def greatest_of(names: tuple[str, ...]) -> Rule:
    """A payment's guarantee is the greatest of some amounts."""

    def rule(policy: Amounts) -> None:
        policy.guarantee = getattr(policy, names[0])
        for name in names[1:]:
            policy.guarantee = np.maximum(policy.guarantee, getattr(policy, name))

    return written_down(rule, names)


def at_most(cap: float) -> Rule:
    """A payment's guarantee is held to a cap."""

    def rule(policy: Amounts) -> None:
        policy.guarantee = np.minimum(policy.guarantee, cap)

    return written_down(rule, ())


def cap_on_base(cap: float, terms: Terms, account: Account) -> Clauses:
    """The base is cut back before each event that reads it, and on every anniversary."""
    dates = distinct([account.dates(), terms.anniversaries, terms.withdrawal_dates])
    raised = (Kind.BONUS, Kind.STEP_UP), (Kind.LATE_STEP_UP, Kind.ADDITION)
    rule = _changing("guarantee", _capped)
    by_place = zip(Place, (dates, *map(account.dates, raised)), strict=True)
    return Clauses({}, [Clause(place, rule, each, (cap,) * len(each)) for place, each in by_place])


@cache
def _from_the_balance() -> Rule:
    def rule(policy: Amounts) -> Any:
        policy.withdrawn = np.minimum(policy.size * policy.guarantee, policy.balance)
        policy.balance -= policy.withdrawn
        from_account = np.minimum(policy.withdrawn, policy.account)
        policy.account -= from_account
        return policy.withdrawn - from_account

    return written_down(rule, [BALANCE])


def fixed_balance(balance: float, dates: Array, shares: Array) -> Clauses:
    """Each withdrawal is its share of the base, as far as a balance goes that nothing raises."""
    sizes = shared_floats(shares.clip(max=1 / INSTANT))
    clause = Clause(Place.BEFORE_WITHDRAWAL, _from_the_balance(), shared_floats(dates), sizes)
    return Clauses({BALANCE: balance}, [clause])


@cache
def _all_that_is_withdrawn() -> Rule:
    return written_down(lambda policy: policy.withdrawn - policy.cash, ())


def withdrawals_in_full(terms: Terms, account: Account) -> Clauses:
    """An insurer who owns the account pays each withdrawal whole, and collects no fee in cash."""
    dates = distinct([account.dates(CLAIMS), terms.withdrawal_dates])
    return Clauses({}, [Clause(Place.LAST, _all_that_is_withdrawn(), dates)])
