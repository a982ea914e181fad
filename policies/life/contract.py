"""The one kind of life contract (Møller 2000, ch. 3 §3.1)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Literal, Self

from markets.core.clock import INSTANT, Clock
from markets.core.errors import require, require_not_negative, require_positive, warn
from markets.core.funds import Allocation
from policies.liability import Policy
from policies.mortality import Law

DEAD = "dead"
"""Transitions into the state of this name are the contract's mortality."""

MOST_STATES = 50
OLDEST_AGE = 150


@dataclass(frozen=True)
class Amount:
    """A sum for each life, or a yearly rate. Positive is paid by the insurer.

    With the fund F = units × S × exp(−fee × t) and the guarantee K = guarantee × exp(growth × t),
    it is  fund_share × F + shortfall_share × max(K − F, 0) + guarantee_share × K + fixed.
    The default shares give max(F, K) + fixed.
    """

    units: float = 0.0
    guarantee: float = 0.0
    growth: float = 0.0
    fixed: float = 0.0
    fund_share: float = 1.0
    shortfall_share: float = 1.0
    guarantee_share: float = 0.0

    def __post_init__(self) -> None:
        require_not_negative(units=self.units, guarantee=self.guarantee)

    def times(self, factor: float) -> "Amount":
        return replace(
            self,
            fixed=self.fixed * factor,
            fund_share=self.fund_share * factor,
            shortfall_share=self.shortfall_share * factor,
            guarantee_share=self.guarantee_share * factor,
        )


@dataclass(frozen=True)
class Payment:
    """An amount due on moving from `state` to `target`, on `dates` in `state`, or else while in it.

    The first and the last kind run from `start` until `end`, by default the term. A "credit"
    is what a reset adds to a fund that is not the insurer's.
    """

    amount: Amount
    state: str
    target: str | None = None
    dates: tuple[float, ...] = ()
    start: float = 0.0
    end: float | None = None
    role: Literal["benefit", "premium", "fee", "credit"] = "benefit"

    @property
    def kind(self) -> Literal["transition", "date", "while"]:
        return "transition" if self.target is not None else "date" if self.dates else "while"

    def due_on(self, dates: tuple[float, ...]) -> "Payment":
        """The payment on other dates. With none it is a sum of nothing, today."""
        if dates:
            return replace(self, dates=dates)
        return replace(self, amount=self.amount.times(0.0), dates=(0.0,))

    def on(self, clock: Clock) -> "Payment":
        """The payment with its dates moved to the nearest tick."""
        dates, start = tuple(map(clock.rounded, self.dates)), clock.rounded(self.start)
        end = self.end and clock.rounded(self.end)
        if len(set(dates)) < len(set(self.dates)):
            warn("instalments fall due more often than the clock ticks: raise ticks_per_year")
        if self.kind == "while" and start == end and self.start != self.end:
            warn("a payment runs for less than a tick, and is left out: raise ticks_per_year")
        return replace(self, dates=dates, start=start, end=end)


@dataclass(frozen=True)
class Transition:
    """Its intensity is that of `law` plus slope × fund / today's fund, and never below zero."""

    source: str
    target: str
    law: Law
    slope: float = 0.0


@dataclass(frozen=True)
class Reset:
    """A guarantee with a memory.

    On each date, after its payments, every guarantee in the contract is scaled up until that of
    `amount` reaches its fund. If `credit`, a fund that is below it is raised to it as well.
    """

    amount: Amount
    dates: tuple[float, ...]
    credit: bool = False


@dataclass(frozen=True)
class Rider:
    """A yearly fee that the insurer collects from a fund of `units`, which others manage."""

    units: float
    rate: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Contract(Policy):
    """A cohort of `lives` who are all in `state` now, by default the first of `states`.

    `age` is today's, `term` is what is left, and `duration` is the years since issue.
    `fee` is the yearly charge that runs off every fund, the rider's included. `rider` and
    `unit_premium`, a premium of 1 a year, say how a fair fee or premium would be paid.
    """

    states: tuple[str, ...]
    transitions: tuple[Transition, ...] = ()
    payments: tuple[Payment, ...]
    term: float
    lives: int = 1
    age: float = 0.0
    duration: float = 0.0
    state: str | None = None
    fee: float = 0.0
    reset: Reset | None = None
    rider: Rider | None = None
    unit_premium: Payment | None = None
    allocation: Allocation = ()

    def __post_init__(self) -> None:
        require_positive(term=self.term)
        require_not_negative(lives=self.lives, age=self.age, duration=self.duration)
        require(self.age + self.term <= OLDEST_AGE, f"age + term must not exceed {OLDEST_AGE}")
        require(len(set(self.states)) == len(self.states), "states must differ from each other")
        require(0 < len(self.states) <= MOST_STATES, f"states must number 1 to {MOST_STATES}")
        require(self.payments, "the contract has no payments")
        moves = [(move.source, move.target) for move in self.transitions]
        named = [self.start, *(p.state for p in self.payments), *(s for m in moves for s in m)]
        for state in named:
            require(state in self.states, f"{state!r} is not among the states {list(self.states)}")
        for source, target in moves:
            require(source != target, f"a transition leads from {source!r} to itself")
            once = moves.count((source, target)) == 1
            require(once, f"the transition from {source!r} to {target!r} is given twice")
        for payment in self.payments:
            self._check(payment, moves)

    def _check(self, payment: Payment, moves: list[tuple[str, str]]) -> None:
        require(
            payment.target is None or (payment.state, payment.target) in moves,
            f"a payment is due on {payment.state!r} to {payment.target!r}, which is no transition",
        )
        end = self.term if payment.end is None else payment.end
        for time in (payment.start, end, *payment.dates):
            within = 0 <= time <= self.term + INSTANT
            require(within, f"a payment's time {time:g} lies outside the term of {self.term:g}")
        require(payment.start <= end, f"a payment's start {payment.start:g} is after its end")

    @property
    def start(self) -> str:
        return self.state or self.states[0]

    @property
    def pays_at_term_only(self) -> bool:
        return all(
            len(p.dates) == 1 and abs(p.dates[0] - self.term) < INSTANT for p in self.payments
        )

    @property
    def layout(self) -> Hashable:
        return (
            self.states,
            tuple((move.source, move.target, bool(move.slope)) for move in self.transitions),
            tuple((payment.kind, payment.state, payment.target) for payment in self.payments),
            self.reset and self.reset.credit,
            self.pays_at_term_only,
        )

    def on(self, clock: Clock) -> Self:
        term = clock.rounded(self.term)
        payments, reset = [payment.on(clock) for payment in self.payments], self.reset
        if reset:
            # An anniversary that lands on the term is that term, and is not credited beside it.
            dates = tuple(date for date in map(clock.rounded, reset.dates) if date < term)
            reset = replace(reset, dates=dates)
            payments = [p.due_on(dates) if p.role == "credit" else p for p in payments]
        return replace(self, term=term, payments=tuple(payments), reset=reset)

    def with_rider_fee(self, rate: float) -> Self:
        """The contract with its rider, if it has one, charged at another yearly rate."""
        if self.rider is None:
            return self
        payments = [payment for payment in self.payments if payment.role != "fee"]
        if rate:
            fund = Amount(self.rider.units, shortfall_share=0.0)
            payments.append(Payment(fund.times(-rate), self.states[0], role="fee"))
        fee = self.fee - self.rider.rate + rate
        rider = replace(self.rider, rate=rate)
        return replace(self, payments=tuple(payments), fee=fee, rider=rider)

    def with_mortality(self, change: Callable[[Law], Law]) -> Self:
        if all(move.target != DEAD for move in self.transitions):
            return self
        transitions = tuple(
            replace(move, law=change(move.law)) if move.target == DEAD else move
            for move in self.transitions
        )
        return replace(self, transitions=transitions)
