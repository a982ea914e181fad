"""What all life products share, and the account and the benefit that follow from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import require
from policies.life.account import Account, Event, Kind
from policies.life.contract import Amount
from policies.life.crediting import Segment
from policies.life.dates import SAME_HOUR, regular_dates, shared_floats
from policies.life.lapses import Lapse
from policies.mortality import Law

if TYPE_CHECKING:  # A worker that values a contract need not load what checks keys.
    from policies.life.keys import BenefitKeys, DeathBase, SavingKeys

_STEPS_A_YEAR = {"yearly": 1, "quarterly": 4, "monthly": 12, "none": 0}


class StepUps(NamedTuple):
    """Whether a base steps up `today`, and the `later` dates on which it does."""

    today: bool
    later: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Terms:
    """A policy's keys, and what a scenario has built from the rest of them.

    spot: today's index.
    term: the years until the policy ends, after any renewals.
    renewal_dates: the dates before the term on which the guarantee matures and starts again.
    step_up: where a ratchet comes among a date's events.
    deferral: the years until withdrawals from the account begin; infinite if there are none.
    segments: those of a credited account. death_bases: those of a death benefit of its own.
    """

    keys: "BenefitKeys"
    saving: "SavingKeys"
    spot: float
    term: float
    mortality: Law
    lapse: Lapse | None = None
    renewal_dates: tuple[float, ...] = ()
    step_up: Kind = Kind.STEP_UP
    deferral: float = math.inf
    withdrawal_dates: tuple[float, ...] = ()
    segments: tuple[Segment, ...] = ()
    death_bases: tuple["DeathBase", ...] = ()

    def __post_init__(self) -> None:
        keys = self.keys
        saving = self.saving
        require(keys.units is None or keys.fund is None, "give units or fund, not both")
        require(keys.benefit != "credits" or self.segments, 'benefit = "credits" needs crediting')
        require(keys.ratchet != "none" or not keys.ratchet_age, "ratchet_age needs a ratchet")
        require(
            not saving.simple_rollup or (keys.guarantee and not keys.guarantee_growth),
            "simple_rollup needs guarantee, and takes the place of guarantee_growth",
        )
        require((saving.base_cap or math.inf) >= keys.guarantee, "guarantee exceeds base_cap")
        require(
            self.nominal_units > 0 or not (self.segments or self.death_bases or saving.base_cap),
            "crediting, a death_benefit or a base_cap needs units, or a fund",
        )
        on_dates = self._fee_events and self.deferral < math.inf
        require(
            keys.benefit == "top-up" or on_dates or not (keys.rider_fee or self._fee_events),
            'rider_fee needs benefit = "top-up". An insurer who owes the whole fund earns a '
            "charge by owing less: use fee",
        )
        require(
            keys.rider_fee < (saving.rider_fees_per_year or math.inf),
            "one instalment of rider_fee would take the whole account",
        )
        require(
            self.nominal_units > 0 or not (self.steps_up or self._fee_events or self.has_bonus),
            "a ratchet, a return guarantee, a bonus or a fee on dates needs units, or a fund",
        )
        require(
            not self.steps_up
            or self.amount.guarantee
            or (saving.deposit and saving.deposit_guarantee),
            "a guarantee that steps up or renews needs a level to start from: give guarantee",
        )
        if keys.annual_return_guarantee is not None:
            require(keys.annual_return_guarantee > -1, "annual_return_guarantee must exceed -1")
            own = keys.ratchet != "none" or keys.guarantee_growth or self.rollup_term < math.inf
            require(
                not (own or (keys.guarantee and self.renewed)),
                "annual_return_guarantee sets the guarantee itself: leave out ratchet, "
                "guarantee_growth and, on an anniversary, guarantee",
            )
        require(
            keys.premium_term is None or keys.premium_term <= self.term + INSTANT,
            "premium_term must not exceed the term",
        )

    @property
    def units(self) -> float:
        """The fund before today's deposit, in units of the index."""
        keys = self.keys
        if keys.fund is not None:
            return keys.fund / self.spot
        unfunded = self.saving.deposit or (keys.fixed and not keys.guarantee)
        return float(not unfunded) if keys.units is None else keys.units

    @property
    def rollup_term(self) -> float:
        return self.deferral if self.saving.rollup_term is None else self.saving.rollup_term

    @property
    def remembers(self) -> bool:
        """Whether the guarantee steps up on regular dates."""
        return self.keys.ratchet != "none" or self.keys.annual_return_guarantee is not None

    @property
    def has_bonus(self) -> bool:
        return bool(self.saving.base_bonus or self.saving.simple_rollup)

    def _regular(self, per_year: int) -> StepUps:
        periods = self.keys.duration * per_year
        first = (math.floor(periods + INSTANT) + 1) / per_year - self.keys.duration
        later = regular_dates(first, self.term, per_year, advance=True)
        return StepUps(abs(periods - round(periods)) < INSTANT, later)

    @cached_property
    def anniversaries(self) -> tuple[float, ...]:
        """Those after today and before the term."""
        return self._regular(1).later

    def step_up_dates(self, ratchet: str, last_age: float | None) -> StepUps:
        if not (per_year := _STEPS_A_YEAR[ratchet]):
            return StepUps(False, ())
        today, later = dates = self._regular(per_year)
        if last_age is None:
            return dates
        left = last_age - self.keys.youngest_age + SAME_HOUR
        return StepUps(today and left > 0, tuple(date for date in later if date < left))

    @cached_property
    def _step_ups(self) -> StepUps:
        ratchet = self.keys.ratchet if self.keys.annual_return_guarantee is None else "yearly"
        return self.step_up_dates(ratchet, self.keys.ratchet_age)

    @property
    def steps_up(self) -> bool:
        return self.remembers or bool(self.renewal_dates)

    @property
    def renewed(self) -> bool:
        """Whether today is a policy anniversary."""
        return abs(self.keys.duration - round(self.keys.duration)) < INSTANT

    @cached_property
    def deposit_dates(self) -> tuple[float, ...]:
        """The dates of the instalments that are still due, today's included."""
        if not self.saving.deposit:
            return ()
        stop = self.saving.deposit_term
        end = min(self.deferral if stop is None else stop, self.term)
        return regular_dates(-self.keys.duration, end, self.saving.deposits_per_year, advance=True)

    @cached_property
    def _later_deposits(self) -> tuple[float, ...]:
        return tuple(date for date in self.deposit_dates if date > INSTANT)

    @property
    def instalment(self) -> float:
        return (self.saving.deposit or 0.0) / self.saving.deposits_per_year

    @property
    def deposited_today(self) -> float:
        return self.instalment * (len(self.deposit_dates) - len(self._later_deposits))

    @property
    def opening_units(self) -> float:
        """The units that are held once today's deposit has bought some."""
        return self.units + self.deposited_today * (1 - self.saving.deposit_charge) / self.spot

    @cached_property
    def nominal_units(self) -> float:
        """The units that amounts are stated for: see `Account.opening`."""
        drawn = self.deferral < math.inf
        by_base = drawn or self.saving.rider_fee_on == "base" or bool(self.renewal_dates)
        saved = self.instalment * len(self._later_deposits) / 2
        return max(self.opening_units, max(self.keys.guarantee * by_base, saved) / self.spot)

    @property
    def stepped_up(self) -> float:
        """The guarantee after today's step-up, if there is one."""
        if self.remembers and (self._step_ups.today or not self.keys.guarantee):
            raised = max(self.keys.guarantee, self.units * self.spot)
            return min(raised, self.saving.base_cap or raised)
        return self.keys.guarantee

    @cached_property
    def amount(self) -> Amount:
        """The benefit."""
        growth = self.keys.guarantee_growth
        if self.keys.annual_return_guarantee is not None:
            growth = math.log1p(max(self.keys.annual_return_guarantee, -1 + INSTANT))
        return Amount(
            self.nominal_units,
            self.stepped_up + self.deposited_today * self.saving.deposit_guarantee,
            growth,
            self.keys.fixed,
            fund_share=float(self.keys.benefit == "whole"),
            moved_by="deposits" if self._later_deposits or self.has_bonus else "nothing",
        )

    def on_death(self, guarantee: float | None) -> Amount:
        """The benefit with a guarantee of its own, if one is given."""
        require(
            guarantee is None or not self.death_bases,
            "give death_guarantee or death_benefit, not both",
        )
        if guarantee is None or guarantee == self.keys.guarantee:
            return self.amount
        require(not self.steps_up, "death_guarantee cannot differ from a guarantee that steps up")
        added = self.deposited_today * self.saving.deposit_guarantee
        return replace(self.amount, guarantee=guarantee + added)

    @cached_property
    def _fee_events(self) -> list[Event]:
        """The rider's fee, unless it runs off the account continuously. Its rate is set later."""
        kind = Kind.BASE_FEE if self.saving.rider_fee_on == "base" else Kind.ACCOUNT_FEE
        if per_year := self.saving.rider_fees_per_year:
            dates = regular_dates(-self.keys.duration, self.term, per_year, advance=False)
            return [Event(kind, dates, 0.0, shared_floats(np.full(len(dates), 1 / per_year)))]
        if kind == Kind.ACCOUNT_FEE:
            return []
        # A continuous fee on the base is settled at the end of each policy month.
        months = regular_dates(-self.keys.duration, self.term, 12, advance=True)
        dates = (*(date for date in months if date > INSTANT), self.term)
        return [Event(kind, dates, 0.0, shared_floats(np.diff(dates, prepend=0.0)))]

    def account(self, *own: Event, needed: bool = False) -> Account | None:
        """The account with a product's own events and these terms', if it is `needed` or if
        anything here needs one."""
        keys = self.keys
        saving = self.saving
        events = [*own, *self._fee_events]
        if dates := self._step_ups.later:
            events.append(Event(self.step_up, dates))
            if keys.annual_return_guarantee is not None:
                events.append(Event(Kind.TOP_UP, dates))
        for bonus, until in (
            (saving.base_bonus, saving.base_bonus_term),
            ((saving.simple_rollup or 0.0) * keys.guarantee, self.rollup_term),
        ):
            if bonus:
                last = self.term if until is None else until + SAME_HOUR
                events.append(
                    Event(Kind.BONUS, tuple(d for d in self.anniversaries if d < last), bonus)
                )
        if self.renewal_dates:
            events += (Event(kind, self.renewal_dates) for kind in (Kind.STEP_UP, Kind.TOP_UP))
        if dates := self._later_deposits:
            events.append(Event(Kind.DEPOSIT, dates, self.instalment * (1 - saving.deposit_charge)))
            events.append(Event(Kind.ADDITION, dates, self.instalment * saving.deposit_guarantee))
        needed |= bool(events or self.segments or self.death_bases or saving.base_cap)
        if not (needed or self.rollup_term < self.term or (self.lapse and self.lapse.response)):
            return None
        amount = self.amount
        opening = self.opening_units / amount.units if amount.units else 1.0
        return Account(
            amount.units,
            amount.guarantee,
            amount.growth,
            tuple(events),
            opening,
            self.rollup_term,
            segments=self.segments,
        )
