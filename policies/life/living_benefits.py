"""Withdrawal and income guarantees, on an account that is the policyholder's own."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from markets.core.clock import INSTANT
from markets.core.errors import require
from markets.core.kernels import Array
from markets.core.keys import Flag, NotNegative, Section, Share
from policies.life.account import Event, Kind
from policies.life.contract import DEAD, Amount, Contract, Payment, altered
from policies.life.dates import regular_dates, shared_floats
from policies.life.keys import PerYear
from policies.life.lapses import DynamicLapse
from policies.life.products import ALIVE, assembled
from policies.life.riders import fixed_balance
from policies.life.terms import Terms

LAST_AGE = 120
"""What is paid for life ends at this age."""


def _by_age(given: Any) -> Any:
    """One rate holds from age 0. TOML reads 59.5 without quotes as a table 59 with a key 5."""
    if not isinstance(given, dict):
        return {0: given}
    bands: list[tuple[Any, Any]] = []
    for age, rate in given.items():
        if isinstance(rate, dict):
            bands += [(f"{age}.{decimals}", each) for decimals, each in rate.items()]
        else:
            bands.append((age, rate))
    rates = {_age(age): rate for age, rate in bands}
    if len(rates) < len(bands):
        raise ValueError("an age has two rates")
    return rates


def _age(given: Any) -> float:
    try:
        age = float(given)
    except (TypeError, ValueError):
        age = math.nan
    if not 0 <= age < math.inf:
        raise ValueError(f"{given!r} is no age")
    return int(age) if age.is_integer() else age


WithdrawalRates = Annotated[dict[int | float, Share], Field(min_length=1), BeforeValidator(_by_age)]


class Withdrawals(Section):
    """When a policyholder withdraws, and how much."""

    withdrawal_rate: WithdrawalRates
    """The yearly share of the benefit base that may be taken, or a table of them by the age from
    which each holds, such as 59.5."""
    withdrawal_age: Literal["first", "attained"] = "first"
    """With "first" the age at the next withdrawal fixes the rate for good, so give a policy that is
    already drawing its own rate. With "attained" the rate follows the age."""
    withdrawals_per_year: PerYear = 1
    """In arrears, counted from the end of the deferral, or else from issue."""
    deferral: NotNegative = 0.0
    """Years from today without withdrawals."""
    utilization: Share = 1.0
    """The share of the allowed amount that is taken, also once the account is empty."""
    balance: NotNegative | None = None
    """The total that is left to withdraw. Whatever remains of it at the term is withdrawn then. A
    GMWB with neither this nor `term` has a balance of `guarantee`. A GLWB takes none."""
    balance_steps_up: Flag | None = None
    """Whether a step-up raises the balance in proportion to the base. If not, the larger
    withdrawals use it up sooner. Default: true."""

    def _yearly(self, ages: Array) -> Array:
        ages = ages if self.withdrawal_age == "attained" else np.full(ages.size, ages[0])
        starts = sorted(self.withdrawal_rate)
        require(
            ages[0] > starts[0] - INSTANT,
            f"withdrawal_rate starts at age {starts[0]}, but the first withdrawal is at age "
            f"{ages[0]:.4g}: give a rate for it, or a longer deferral",
        )
        rates = np.array([self.withdrawal_rate[start] for start in starts])
        return rates[np.searchsorted(starts, ages + INSTANT) - 1]

    def schedule(self, terms: Terms, limited: bool = True) -> tuple[Array, Array]:
        """The dates of the withdrawals, and the share of the base that each takes. Unless they are
        `limited` by any balance, the share at the term is infinite."""
        per_year = self.withdrawals_per_year
        start = self.deferral or -terms.keys.duration
        dates = np.array(regular_dates(start, terms.term, per_year, advance=False))
        require(dates.size or self.balance is not None, "no withdrawal falls within the term")
        shares = (
            self._yearly(terms.keys.youngest_age + dates) * self.utilization / per_year
            if dates.size
            else dates
        )
        if self.balance is None:
            return dates, shares
        # The term takes whatever is left. A step-up scales the base and the balance alike.
        dates = np.append(dates, terms.term)
        shares = np.append(shares, math.inf)
        if not limited:
            return dates, shares
        bases = terms.keys.guarantee * np.exp(
            terms.keys.guarantee_growth * np.minimum(dates, terms.rollup_term)
        )
        shares = np.diff(np.minimum(np.cumsum(shares * bases), self.balance), prepend=0.0) / bases
        return dates[shares > INSTANT], shares[shares > INSTANT]


def withdrawal_guarantee(
    terms: Terms, withdrawals: Withdrawals, death_guarantee: float | None = None
) -> Contract:
    """Pays the part of each withdrawal that the account lacks, to those alive.

    At death it tops the account up to `death_guarantee` less the withdrawals from today on. An
    insurer who owes the whole account pays all of each withdrawal, and the rest at the end.
    """
    if terms.deposit_dates:
        require(
            terms.deposit_dates[-1] < withdrawals.deferral + INSTANT,
            "deposits must end with the deferral: shorten deposit_term",
        )
    balance = withdrawals.balance
    apart = withdrawals.balance_steps_up is False
    require(balance is not None or not apart, "balance_steps_up needs a balance")
    require(
        apart or balance is None or not (terms.has_bonus or terms.saving.base_cap),
        "beside a bonus, a simple_rollup or a base_cap, a balance needs balance_steps_up = false",
    )
    require(
        death_guarantee is None or not (apart or terms.saving.base_cap),
        "beside a base_cap or balance_steps_up = false, give death_benefit for death_guarantee",
    )
    dates, shares = withdrawals.schedule(terms, limited=not apart)
    benefits: list[Payment] = []
    if terms.keys.benefit == "whole":
        dates, shares = (each[dates < terms.term - INSTANT] for each in (dates, shares))
        require(dates.size, "no withdrawal falls before the term")
        account = Amount(terms.nominal_units, fixed=terms.keys.fixed, shortfall_share=0.0)
        benefits += Payment(account, ALIVE, DEAD), Payment(account, ALIVE, dates=(terms.term,))
    terms = altered(terms, withdrawal_dates=shared_floats(dates))
    if lapse := terms.lapse:
        # Nobody gives up an income for an empty account.
        response = replace(
            lapse.response or DynamicLapse(), fade=max(withdrawals.withdrawal_rate.values())
        )
        terms = altered(terms, lapse=altered(lapse, response=response))
    if death_guarantee is not None:
        amount = _beside(terms, death_guarantee)
        benefits.append(Payment(replace(amount, moved_by="deposits and withdrawals"), ALIVE, DEAD))
    if apart and balance is not None:
        return assembled(terms, benefits, riders=[fixed_balance(balance, dates, shares)])
    taken = Event(Kind.WITHDRAWAL, terms.withdrawal_dates, weights=shared_floats(shares))
    return assembled(terms, benefits, events=(taken,))


def income_guarantee(
    terms: Terms,
    annuity_rate: float,
    annuity_certain: int,
    death_guarantee: float | None = None,
) -> Contract:
    """At the term the base buys a life annuity that is priced at `annuity_rate`. Pays those alive
    what that is worth on the day's curve, less the account, if that is positive.

    The annuity is yearly in advance, and certain for its first `annuity_certain` years.
    """
    require(
        terms.amount.guarantee or terms.saving.deposit, "give guarantee, which is the benefit base"
    )
    require(annuity_rate > -1, "annuity_rate must exceed -1")
    for_life = math.ceil(LAST_AGE - terms.keys.youngest_age - terms.term)
    years = np.arange(max(for_life, annuity_certain, 1), dtype=float)
    hazard = terms.mortality.cumulative_hazard(
        terms.keys.age, terms.term + years, terms.keys.duration
    )
    paid = np.where(years < annuity_certain, 1.0, np.exp(hazard[0] - hazard))
    income = paid / (paid @ (1 + annuity_rate) ** -years)
    bought = replace(terms.amount, annuity=tuple(income.tolist()))
    benefits = [Payment(bought, ALIVE, dates=(terms.term,))]
    if death_guarantee is not None:
        benefits.append(Payment(_beside(terms, death_guarantee), ALIVE, DEAD))
    return assembled(terms, benefits)


def _beside(terms: Terms, death_guarantee: float) -> Amount:
    """A death benefit whose guarantee rolls up, and steps up, in proportion to the base."""
    if terms.deposit_dates or terms.death_bases:
        return terms.on_death(death_guarantee)
    stepped = terms.stepped_up / terms.keys.guarantee if terms.keys.guarantee else 1.0
    return replace(terms.amount, guarantee=death_guarantee * stepped)
