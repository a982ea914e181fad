"""What all life products share, and the account and the benefit that follow from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import require
from policies.life.account import Account, Event, Kind
from policies.life.contract import Amount
from policies.life.dates import SAME_HOUR, regular_dates, shared_floats
from policies.life.lapses import Lapse
from policies.mortality import Law

if TYPE_CHECKING:  # A worker that values a contract need not load what checks keys.
    from policies.life.keys import BenefitKeys, SavingKeys


@dataclass(frozen=True, kw_only=True)
class Terms:
    """A policy's keys, and what a scenario has built from the rest of them.

    spot: today's index.
    term: the years until the policy ends, after any renewals.
    renewal_dates: the dates before the term on which the guarantee matures and starts again.
    step_up: where a ratchet comes among a date's events.
    deferral: the years until withdrawals from the account begin; infinite if there are none.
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

    def __post_init__(self) -> None:
        keys = self.keys
        saving = self.saving
        require(keys.units is None or keys.fund is None, "give units or fund, not both")
        require(
            keys.benefit == "top-up" or not (keys.rider_fee or self._fee_events),
            'rider_fee needs benefit = "top-up". An insurer who owes the whole fund earns a '
            "charge by owing less: use fee",
        )
        require(
            keys.rider_fee < (saving.rider_fees_per_year or math.inf),
            "one instalment of rider_fee would take the whole account",
        )
        require(
            self.nominal_units > 0 or not (self.steps_up or self._fee_events or saving.base_bonus),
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
            own = keys.ratchet == "yearly" or keys.guarantee_growth or self.rollup_term < math.inf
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
        """Whether the guarantee steps up on every anniversary."""
        return self.keys.ratchet == "yearly" or self.keys.annual_return_guarantee is not None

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
        if self.remembers and (self.renewed or not self.keys.guarantee):
            return max(self.keys.guarantee, self.units * self.spot)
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
            moved_by="deposits" if self._later_deposits or self.saving.base_bonus else "nothing",
        )

    def on_death(self, guarantee: float | None) -> Amount:
        """The benefit with a guarantee of its own, if one is given."""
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
            return [Event(kind, dates, 0.0, (1 / per_year,) * len(dates))]
        if kind == Kind.ACCOUNT_FEE:
            return []
        # A continuous fee on the base is settled at the end of each policy month.
        months = regular_dates(-self.keys.duration, self.term, 12, advance=True)
        dates = (*(date for date in months if date > INSTANT), self.term)
        return [Event(kind, dates, 0.0, shared_floats(np.diff(dates, prepend=0.0)))]

    def account(self, *own: Event) -> Account | None:
        """The account with a product's own events and these terms', if anything needs one."""
        keys = self.keys
        saving = self.saving
        events = [*own, *self._fee_events]
        first = math.floor(keys.duration + INSTANT) + 1 - keys.duration
        if self.remembers and (dates := regular_dates(first, self.term, 1, advance=True)):
            events.append(Event(self.step_up, dates))
            if keys.annual_return_guarantee is not None:
                events.append(Event(Kind.TOP_UP, dates))
        if saving.base_bonus:
            until = saving.base_bonus_term
            last = self.term if until is None else until + SAME_HOUR
            dates = regular_dates(first, self.term, 1, advance=True)
            events.append(Event(Kind.BONUS, tuple(d for d in dates if d < last), saving.base_bonus))
        if self.renewal_dates:
            events += (Event(kind, self.renewal_dates) for kind in (Kind.STEP_UP, Kind.TOP_UP))
        if dates := self._later_deposits:
            events.append(Event(Kind.DEPOSIT, dates, self.instalment * (1 - saving.deposit_charge)))
            events.append(Event(Kind.ADDITION, dates, self.instalment * saving.deposit_guarantee))
        if not (events or self.rollup_term < self.term or (self.lapse and self.lapse.response)):
            return None
        amount = self.amount
        opening = self.opening_units / amount.units if amount.units else 1.0
        return Account(
            amount.units, amount.guarantee, amount.growth, tuple(events), opening, self.rollup_term
        )
