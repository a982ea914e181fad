"""The one kind of life contract (Møller 2000, ch. 3 §3.1)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeVar

from markets.core.clock import INSTANT, Clock
from markets.core.errors import InputError, require, require_not_negative, require_positive, warn
from markets.core.funds import Allocation
from policies.liability import Policy
from policies.life.account import FEES, Account, Traits, traits
from policies.life.crediting import Segment
from policies.life.lapses import DynamicLapse
from policies.life.rules import Rule
from policies.life.states import States, check_states, ordered
from policies.mortality import Law

DEAD = "dead"
"""Transitions into the state of this name are the contract's mortality."""

OLDEST_AGE = 150

_Part = TypeVar("_Part")


def altered(part: _Part, **changes: Any) -> _Part:
    """As `replace`, but without the checks, which take longest. The changes must be sound."""
    new = object.__new__(type(part))
    vars(new).update(vars(part), **changes)
    return new


@dataclass(frozen=True)
class Amount:
    """A sum for each life, or a yearly rate. Positive is paid by the insurer.

    With the fund F = units × S × exp(−fee × t) and the guarantee K = guarantee × exp(growth × t),
    it is  fund_share × F + shortfall_share × max(K − F, 0) + guarantee_share × K + fixed.
    The default shares give max(F, K) + fixed.

    moved_by: the events of the contract's account whose sums K gains and loses.
    annuity: if given, K is multiplied by the day's price of these sums, due in 0, 1, ... years.
    rule: if given, it changes K, as the amount `guarantee`. It may read the account's amounts.
    """

    units: float = 0.0
    guarantee: float = 0.0
    growth: float = 0.0
    fixed: float = 0.0
    fund_share: float = 1.0
    shortfall_share: float = 1.0
    guarantee_share: float = 0.0
    moved_by: Literal["nothing", "deposits", "deposits and withdrawals"] = "nothing"
    annuity: tuple[float, ...] = ()
    rule: Rule | None = None

    def __post_init__(self) -> None:
        require_not_negative(units=self.units, guarantee=self.guarantee)

    def times(self, factor: float) -> "Amount":
        return altered(
            self,
            fixed=self.fixed * factor,
            fund_share=self.fund_share * factor,
            shortfall_share=self.shortfall_share * factor,
            guarantee_share=self.guarantee_share * factor,
        )


@dataclass(frozen=True)
class Payment:
    """An amount due on moving from `state` to `target`, on `dates` in `state`, or else while in it.

    The first and the last kind run from `start` until `end`, by default the term. The role
    "events" marks what the insurer pays at the events of an account that is not its own: the part
    of a withdrawal or a top-up that the account lacks, less the fees that it yields. Under the
    role "credits" the fund is only what has just been credited to the account.
    """

    amount: Amount
    state: str
    target: str | None = None
    dates: tuple[float, ...] = ()
    start: float = 0.0
    end: float | None = None
    role: Literal["benefit", "premium", "fee", "deposit", "events", "credits"] = "benefit"

    @property
    def kind(self) -> Literal["transition", "date", "while"]:
        return "transition" if self.target is not None else "date" if self.dates else "while"

    def due_on(self, dates: tuple[float, ...]) -> "Payment":
        """The same payment, due on other dates.

        Without any it becomes an amount of zero today, so that the contract keeps its layout.
        """
        if dates:
            return altered(self, dates=dates)
        return replace(self, amount=self.amount.times(0.0), dates=(0.0,))

    def on(self, clock: Clock) -> "Payment":
        """The payment with its dates moved to ticks."""
        dates = tuple(map(clock.rounded, self.dates))
        start = clock.rounded(self.start)
        end = self.end and clock.rounded(self.end)
        if len(set(dates)) < len(set(self.dates)):
            warn("instalments fall due more often than the clock ticks: raise ticks_per_year")
        if self.kind == "while" and self.end is not None and self.start != self.end:
            brief = "a payment runs for less than a tick, and is {}: raise ticks_per_year"
            if start == end:
                warn(brief.format("left out"))
            elif self.end < clock.step / 2:
                warn(brief.format("run for a whole one"))
        return altered(self, dates=dates, start=start, end=end)


@dataclass(frozen=True)
class Transition:
    """Its intensity is that of `law` plus slope × fund / today's fund, and never below zero.

    A `response` to the account and the base multiplies that.
    """

    source: str
    target: str
    law: Law
    slope: float = 0.0
    response: DynamicLapse | None = None


@dataclass(frozen=True)
class Move:
    """Lives who are known to go from one state to another, `time` years from the start."""

    time: float
    source: str
    target: str
    lives: int


@dataclass(frozen=True)
class Rider:
    """A yearly fee that the insurer collects from a fund of `units`, which others manage.

    It is continuous, unless the contract's account has a fee among its events.
    """

    units: float
    rate: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Contract(Policy):
    """A cohort of `lives` who are all in `state` now, by default the first of `states`.

    `lives` may be fractional: see `Cohorts.weights`.
    `age` is today's, `term` is what is left, and `duration` is the years since issue.
    `fee` is the yearly charge that runs off every fund, the rider's included. `rider` and
    `unit_premium`, a premium of 1 a year, say how a fair fee or premium would be paid.
    """

    states: tuple[str, ...]
    transitions: tuple[Transition, ...] = ()
    payments: tuple[Payment, ...]
    term: float
    lives: float = 1
    age: float = 0.0
    duration: float = 0.0
    state: str | None = None
    fee: float = 0.0
    account: Account | None = None
    rider: Rider | None = None
    unit_premium: Payment | None = None
    allocation: Allocation = ()
    course: Literal["random", "expected"] | tuple[Move, ...] = "random"
    """How its lives move in a simulation. Its value does not depend on that."""

    def __post_init__(self) -> None:
        require_positive(term=self.term)
        require_not_negative(lives=self.lives, age=self.age, duration=self.duration)
        youngest = min([self.age, *(move.law.youngest(self.age) for move in self.transitions)])
        require(youngest + self.term <= OLDEST_AGE, f"age + term must not exceed {OLDEST_AGE}")
        moves = tuple([(move.source, move.target) for move in self.transitions])
        due = tuple([(payment.state, payment.target) for payment in self.payments])
        check_states(self.states, self.state, moves, due)
        for payment in self.payments:
            end = self.term if payment.end is None else payment.end
            dates = payment.dates or (end,)
            for time in (payment.start, end, min(dates), max(dates)):
                if not 0 <= time <= self.term + INSTANT:
                    raise InputError(
                        f"a payment's time {time:g} lies outside the term of {self.term:g}"
                    )
            if payment.start > end:
                raise InputError(f"a payment's start {payment.start:g} is after its end")

    @property
    def start(self) -> str:
        return self.state or self.states[0]

    @property
    def ordered_states(self) -> States:
        moves = tuple([(move.source, move.target) for move in self.transitions])
        return ordered(self.states, moves, tuple([payment.state for payment in self.payments]))

    @property
    def traits(self) -> Traits:
        """What the events of its account can do."""
        return traits(self.account.kinds if self.account else ())

    @property
    def segments(self) -> tuple[Segment, ...]:
        return self.account.segments if self.account else ()

    @property
    def has_several_amounts(self) -> bool:
        """Whether its state is more than a fund and one base, so that no grid holds it."""
        account = self.account
        if account is None:
            return False
        return bool(account.clauses or account.segments or self.has_rules)

    @property
    def has_rules(self) -> bool:
        return any(payment.amount.rule for payment in self.payments)

    @property
    def is_proportional(self) -> bool:
        """Whether twice the account and its other amounts are surely paid twice as much."""
        rules = [payment.amount.rule for payment in self.payments if payment.amount.rule]
        rules += [clause.rule for clause in self.account.clauses] if self.account else []
        return not (
            self.traits.adds_sums
            or any(move.slope for move in self.transitions)
            or any(payment.amount.fixed for payment in self.payments)
            or any(number for each in rules for number in each.numbers)
            or not (self.account and (self.account.base or self.has_several_amounts))
        )

    @property
    def has_memory(self) -> bool:
        """Whether who is paid, or how much, depends on more than the index of the same day."""
        return bool(
            (self.account and self.account.events)
            or self.has_several_amounts
            or [move for move in self.transitions if move.slope or move.response]
            or [payment for payment in self.payments if payment.amount.annuity]
        )

    @property
    def pays_at_term_only(self) -> bool:
        """Whether all that it pays is due at the term, by the plain formula of an `Amount`."""
        if self.account and (self.account.rollup_term < self.term or self.has_several_amounts):
            return False
        return all(
            len(p.dates) == 1 and abs(p.dates[0] - self.term) < INSTANT and not p.amount.annuity
            for p in self.payments
        )

    @property
    def far_slopes(self) -> list[float]:
        return [self.lives * each.amount.units * each.amount.fund_share for each in self.payments]

    @property
    def layout(self) -> Hashable:
        return (
            self.states,
            tuple((m.source, m.target, bool(m.slope), bool(m.response)) for m in self.transitions),
            tuple((payment.kind, payment.state, payment.target) for payment in self.payments),
            tuple((p.amount.moved_by, bool(p.amount.annuity)) for p in self.payments),
            self.account.kinds if self.account else (),
            self.pays_at_term_only,
            self._further_layout if self.has_several_amounts else (),
        )

    @property
    def _further_layout(self) -> Hashable:
        account = self.account
        assert account, "Further amounts are an account's."
        return (
            tuple(name for name, _ in account.amounts),
            tuple((clause.place, clause.rule.operations) for clause in account.clauses),
            tuple((p.role, p.amount.rule and p.amount.rule.operations) for p in self.payments),
            tuple(segment.index for segment in account.segments),
            account.pricing is None,
        )

    def on(self, clock: Clock) -> Self:
        term = clock.rounded(self.term)
        account = self.account and self.account.on(clock, term)

        def moved(payment: Payment) -> Payment:
            if account and payment.role == "events":
                return payment.due_on(account.claim_dates)
            if account and payment.role == "credits":
                return payment.due_on(account.resets(term))
            return payment.on(clock)

        return replace(self, term=term, payments=tuple(map(moved, self.payments)), account=account)

    def with_account(self, **changes: Any) -> Self:
        return altered(self, account=altered(self.account, **changes))

    def with_rider_fee(self, rate: float) -> Self:
        """The contract with its rider, if it has one, charged at another yearly rate."""
        if self.rider is None:
            return self
        rider = Rider(self.rider.units, rate)
        if self.account and set(FEES) & set(self.account.kinds):
            return altered(self, account=self.account.with_fee(rate), rider=rider)
        payments = [payment for payment in self.payments if payment.role != "fee"]
        if rate:
            fund = Amount(self.rider.units, shortfall_share=0.0)
            payments.append(Payment(fund.times(-rate), self.states[0], role="fee"))
        fee = self.fee - self.rider.rate + rate
        return altered(self, payments=tuple(payments), fee=fee, rider=rider)

    def with_mortality(self, change: Callable[[Law], Law]) -> Self:
        if all(move.target != DEAD for move in self.transitions):
            return self
        transitions = tuple(
            replace(move, law=move.law.for_each_life(change)) if move.target == DEAD else move
            for move in self.transitions
        )
        return altered(self, transitions=transitions)
