"""What all life products share, and the account and the benefit that follow from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from markets.core.clock import INSTANT
from markets.core.errors import require
from policies.life.account import Account, Event, Kind
from policies.life.contract import Amount
from policies.life.dates import regular_dates
from policies.life.lapses import Lapse
from policies.mortality import Law


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Most fields are keys of a policy, which the manual describes.

    spot: today's index.
    renewal_dates: the dates before the term on which the guarantee matures and starts again.
    step_up: where a ratchet comes among a date's events.
    drawn: whether withdrawals are taken from the account.
    """

    spot: float
    lives: float
    age: float
    term: float
    duration: float
    mortality: Law
    units: float
    guarantee: float
    guarantee_growth: float
    fixed: float
    benefit: Literal["whole", "top-up"]
    fee: float
    rider_fee: float
    ratchet: Literal["yearly", "none"]
    premium_rate: float
    annual_return_guarantee: float | None = None
    premium_term: float | None = None
    premiums_per_year: int | None = None
    lapse: Lapse | None = None
    rollup_term: float = math.inf
    rider_fee_on: Literal["account", "base"] = "account"
    rider_fees_per_year: int | None = None
    deposit: float = 0.0
    deposits_per_year: int = 1
    deposit_term: float = math.inf
    deposit_charge: float = 0.0
    deposit_guarantee: float = 1.0
    renewal_dates: tuple[float, ...] = ()
    step_up: Kind = Kind.STEP_UP
    drawn: bool = False

    def __post_init__(self) -> None:
        require(
            self.benefit == "top-up" or not (self.rider_fee or self._fee_events),
            'rider_fee needs benefit = "top-up". An insurer who owes the whole fund earns a '
            "charge by owing less: use fee",
        )
        require(
            self.rider_fee < (self.rider_fees_per_year or math.inf),
            "one instalment of rider_fee would take the whole account",
        )
        require(
            self.nominal_units > 0 or not (self.steps_up or self._fee_events),
            "a ratchet, a return guarantee or a fee on dates needs units, or a fund",
        )
        require(
            not self.steps_up or self.amount.guarantee or (self.deposit and self.deposit_guarantee),
            "a guarantee that steps up or renews needs a level to start from: give guarantee",
        )
        if self.annual_return_guarantee is not None:
            require(self.annual_return_guarantee > -1, "annual_return_guarantee must exceed -1")
            own = self.ratchet == "yearly" or self.guarantee_growth or self.rollup_term < math.inf
            require(
                not (own or (self.guarantee and self.renewed)),
                "annual_return_guarantee sets the guarantee itself: leave out ratchet, "
                "guarantee_growth and, on an anniversary, guarantee",
            )
        require(
            self.premium_term is None or self.premium_term <= self.term + INSTANT,
            "premium_term must not exceed the term",
        )

    @property
    def remembers(self) -> bool:
        """Whether the guarantee steps up on every anniversary."""
        return self.ratchet == "yearly" or self.annual_return_guarantee is not None

    @property
    def steps_up(self) -> bool:
        return self.remembers or bool(self.renewal_dates)

    @property
    def renewed(self) -> bool:
        """Whether today is a policy anniversary."""
        return abs(self.duration - round(self.duration)) < INSTANT

    @cached_property
    def deposit_dates(self) -> tuple[float, ...]:
        """The dates of the instalments that are still due, today's included."""
        if not self.deposit:
            return ()
        end = min(self.deposit_term, self.term)
        return regular_dates(-self.duration, end, self.deposits_per_year, advance=True)

    @cached_property
    def _later_deposits(self) -> tuple[float, ...]:
        return tuple(date for date in self.deposit_dates if date > INSTANT)

    @property
    def instalment(self) -> float:
        return self.deposit / self.deposits_per_year

    @property
    def deposited_today(self) -> float:
        return self.instalment * (len(self.deposit_dates) - len(self._later_deposits))

    @property
    def opening_units(self) -> float:
        """The units that are held once today's deposit has bought some."""
        return self.units + self.deposited_today * (1 - self.deposit_charge) / self.spot

    @cached_property
    def nominal_units(self) -> float:
        """The units that amounts are stated for: see `Account.opening`."""
        by_base = self.drawn or self.rider_fee_on == "base" or bool(self.renewal_dates)
        saved = self.instalment * len(self._later_deposits) / 2
        return max(self.opening_units, max(self.guarantee * by_base, saved) / self.spot)

    @property
    def stepped_up(self) -> float:
        """The guarantee after today's step-up, if there is one."""
        if self.remembers and (self.renewed or not self.guarantee):
            return max(self.guarantee, self.units * self.spot)
        return self.guarantee

    @cached_property
    def amount(self) -> Amount:
        """The benefit."""
        growth = self.guarantee_growth
        if self.annual_return_guarantee is not None:
            growth = math.log1p(max(self.annual_return_guarantee, -1 + INSTANT))
        return Amount(
            self.nominal_units,
            self.stepped_up + self.deposited_today * self.deposit_guarantee,
            growth,
            self.fixed,
            fund_share=float(self.benefit == "whole"),
            moved_by="deposits" if self._later_deposits else "nothing",
        )

    def on_death(self, guarantee: float | None) -> Amount:
        """The benefit with a guarantee of its own, if one is given."""
        if guarantee is None or guarantee == self.guarantee:
            return self.amount
        require(not self.steps_up, "death_guarantee cannot differ from a guarantee that steps up")
        added = self.deposited_today * self.deposit_guarantee
        return replace(self.amount, guarantee=guarantee + added)

    @cached_property
    def _fee_events(self) -> list[Event]:
        """The rider's fee, unless it runs off the account continuously. Its rate is set later."""
        kind = Kind.BASE_FEE if self.rider_fee_on == "base" else Kind.ACCOUNT_FEE
        if per_year := self.rider_fees_per_year:
            dates = regular_dates(-self.duration, self.term, per_year, advance=False)
            return [Event(kind, dates, 0.0, (1 / per_year,) * len(dates))]
        if kind == Kind.ACCOUNT_FEE:
            return []
        # A continuous fee on the base is settled at the end of each policy month.
        months = regular_dates(-self.duration, self.term, 12, advance=True)
        dates = (*(date for date in months if date > INSTANT), self.term)
        return [Event(kind, dates, 0.0, tuple(np.diff(dates, prepend=0.0).tolist()))]

    def account(self, *own: Event) -> Account | None:
        """The account with a product's own events and these terms', if anything needs one."""
        events = [*own, *self._fee_events]
        first = math.floor(self.duration + INSTANT) + 1 - self.duration
        if self.remembers and (dates := regular_dates(first, self.term, 1, advance=True)):
            events.append(Event(self.step_up, dates))
            if self.annual_return_guarantee is not None:
                events.append(Event(Kind.TOP_UP, dates))
        if self.renewal_dates:
            events += (Event(kind, self.renewal_dates) for kind in (Kind.STEP_UP, Kind.TOP_UP))
        if dates := self._later_deposits:
            events.append(Event(Kind.DEPOSIT, dates, self.instalment * (1 - self.deposit_charge)))
            events.append(Event(Kind.ADDITION, dates, self.instalment * self.deposit_guarantee))
        if not (events or self.rollup_term < self.term or (self.lapse and self.lapse.response)):
            return None
        amount = self.amount
        opening = self.opening_units / amount.units if amount.units else 1.0
        return Account(
            amount.units, amount.guarantee, amount.growth, tuple(events), opening, self.rollup_term
        )
