"""Products, as short constructors of the one contract."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from markets.core.clock import INSTANT
from markets.core.errors import require
from policies.life.contract import DEAD, Amount, Contract, Payment, Reset, Rider, Transition
from policies.life.dates import regular_dates
from policies.mortality import Law

ALIVE, DISABLED, LAPSED = "alive", "disabled", "lapsed"


@dataclass(frozen=True)
class Lapse:
    """The intensity is `law` plus slope × fund / today's fund. `charges` are shares of the fund,
    by policy year; the last holds from then on."""

    law: Law
    slope: float = 0.0
    charges: tuple[float, ...] = (0.0,)


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What all products share. The scenario reference describes each field.

    `spot` is today's index, which sets a remembering guarantee's first level.
    """

    spot: float = 1.0
    lives: int = 1
    age: float
    term: float
    duration: float = 0.0
    mortality: Law
    units: float = 1.0
    guarantee: float = 0.0
    guarantee_growth: float = 0.0
    fixed: float = 0.0
    benefit: Literal["whole", "top-up"] = "whole"
    fee: float = 0.0
    rider_fee: float = 0.0
    ratchet: bool = False
    annual_return_guarantee: float | None = None
    premium_rate: float = 0.0
    premium_term: float | None = None
    premiums_per_year: int | None = None
    lapse: Lapse | None = None

    def __post_init__(self) -> None:
        require(
            self.benefit == "top-up" or not self.rider_fee,
            'rider_fee needs benefit = "top-up". An insurer who owes the whole fund earns a '
            "charge by owing less: use fee",
        )
        require(self.units > 0 or not self.remembers, "a guarantee with a memory needs units")
        if self.annual_return_guarantee is not None:
            require(self.annual_return_guarantee > -1, "annual_return_guarantee must exceed -1")
            require(
                not (self.ratchet or self.guarantee_growth or (self.guarantee and self.renewed)),
                "annual_return_guarantee sets the guarantee itself: leave out ratchet, "
                "guarantee_growth and, on an anniversary, guarantee",
            )
        require(
            self.premium_term is None or self.premium_term <= self.term + INSTANT,
            "premium_term must not exceed the term",
        )

    @property
    def remembers(self) -> bool:
        return self.ratchet or self.annual_return_guarantee is not None

    @property
    def renewed(self) -> bool:
        """Whether today is a policy anniversary."""
        return abs(self.duration - round(self.duration)) < INSTANT

    @property
    def amount(self) -> Amount:
        """The benefit."""
        guarantee, growth, fund = self.guarantee, self.guarantee_growth, self.units * self.spot
        if self.remembers and (self.renewed or not guarantee):
            guarantee = max(guarantee, fund)
        if self.annual_return_guarantee is not None:
            growth = math.log1p(self.annual_return_guarantee)
        whole = float(self.benefit == "whole")
        return Amount(self.units, guarantee, growth, self.fixed, fund_share=whole)


def _stream(
    amount: Amount, start: float, end: float, per_year: int | None, advance: bool
) -> Payment:
    """A yearly amount for those alive, paid continuously or in instalments counted from `start`."""
    if per_year is None:
        return Payment(amount, ALIVE, start=max(start, 0.0), end=end)
    dates = regular_dates(start, end, per_year, advance)
    return Payment(amount.times(1 / per_year), ALIVE).due_on(dates)


def _surrenders(terms: Terms, lapse: Lapse) -> list[Payment]:
    fund, payments = Amount(terms.units, shortfall_share=0.0), []
    for year, charge in enumerate(lapse.charges):
        start = max(year - terms.duration, 0.0)
        end = terms.term if year + 1 == len(lapse.charges) else year + 1 - terms.duration
        share, end = (terms.benefit == "whole") - charge, min(end, terms.term)
        if share and start < end - INSTANT:
            payments.append(Payment(fund.times(share), ALIVE, LAPSED, start=start, end=end))
    return payments


def _contract(terms: Terms, benefits: list[Payment], *more: Transition) -> Contract:
    """Add to a product's own benefits what every product may have."""
    payments, transitions = benefits, [Transition(ALIVE, DEAD, terms.mortality), *more]
    if terms.lapse:
        transitions.append(Transition(ALIVE, LAPSED, terms.lapse.law, terms.lapse.slope))
        payments += _surrenders(terms, terms.lapse)

    paying = terms.premium_term or terms.term
    unit = _stream(Amount(fixed=1.0), -terms.duration, paying, terms.premiums_per_year, True)
    if terms.premium_rate:
        payments.append(
            replace(unit, amount=unit.amount.times(-terms.premium_rate), role="premium")
        )

    reset, credit = None, terms.annual_return_guarantee is not None
    first = math.floor(terms.duration + INSTANT) + 1 - terms.duration
    if terms.remembers and (dates := regular_dates(first, terms.term, 1, advance=True)):
        reset = Reset(terms.amount, dates, credit)
        if credit and terms.benefit == "top-up":
            payments.append(
                Payment(replace(terms.amount, fixed=0.0), ALIVE, dates=dates, role="credit")
            )

    return Contract(
        states=tuple(dict.fromkeys((ALIVE, *(move.target for move in transitions)))),
        transitions=tuple(transitions),
        payments=tuple(payments),
        term=terms.term,
        lives=terms.lives,
        age=terms.age,
        duration=terms.duration,
        fee=terms.fee,
        reset=reset,
        rider=Rider(terms.units) if terms.benefit == "top-up" else None,
        unit_premium=unit,
    ).with_rider_fee(terms.rider_fee)


def pure_endowment(terms: Terms) -> Contract:
    """Pays the benefit to those alive at the term."""
    return _contract(terms, [Payment(terms.amount, ALIVE, dates=(terms.term,))])


def term_insurance(terms: Terms, deferred: bool = False) -> Contract:
    """Pays the benefit at death or, if `deferred`, as it stands at the term to those who died."""
    if deferred:
        require(
            terms.annual_return_guarantee is None or terms.benefit == "whole",
            'settle = "maturity" with an annual_return_guarantee needs benefit = "whole"',
        )
        return _contract(terms, [Payment(terms.amount, DEAD, dates=(terms.term,))])
    return _contract(terms, [Payment(terms.amount, ALIVE, DEAD)])


def endowment(terms: Terms, death_guarantee: float | None = None) -> Contract:
    """Pays the benefit at death, or at the term to those alive."""
    on_death = terms.amount
    if death_guarantee is not None and death_guarantee != terms.guarantee:
        require(not terms.remembers, "death_guarantee cannot differ from a guarantee with a memory")
        on_death = replace(on_death, guarantee=death_guarantee)
    on_survival = Payment(terms.amount, ALIVE, dates=(terms.term,))
    return _contract(terms, [Payment(on_death, ALIVE, DEAD), on_survival])


def annuity(
    terms: Terms, deferral: float = 0.0, per_year: int | None = None, advance: bool = False
) -> Contract:
    """Pays the benefit as a yearly rate to those alive, from `deferral` until the term."""
    require(deferral < terms.term, "deferral must be shorter than the term")
    require(
        terms.annual_return_guarantee is None or terms.benefit == "whole",
        'an annuity with an annual_return_guarantee needs benefit = "whole"',
    )
    if deferral and terms.premium_term is None:
        terms = replace(terms, premium_term=deferral)
    start = deferral or -terms.duration
    require(
        per_year is None or regular_dates(start, terms.term, per_year, advance),
        "no payment date falls within the term",
    )
    income = _stream(terms.amount, start, terms.term, per_year, advance)
    return replace(_contract(terms, [income]), rider=None)


def disability_income(
    terms: Terms,
    disablement: Law,
    recovery: Law,
    disabled_mortality: Law | None = None,
    state: str = ALIVE,
) -> Contract:
    """Pays the benefit as a yearly rate to the disabled, who pay no premiums."""
    require(
        terms.annual_return_guarantee is None or terms.benefit == "whole",
        'disability income with an annual_return_guarantee needs benefit = "whole"',
    )
    contract = _contract(
        terms,
        [Payment(terms.amount, DISABLED)],
        Transition(ALIVE, DISABLED, disablement),
        Transition(DISABLED, ALIVE, recovery),
        Transition(DISABLED, DEAD, disabled_mortality or terms.mortality),
    )
    return replace(contract, rider=None, state=state)


def option(kind: Literal["call", "put"], strike: float, term: float, quantity: float) -> Contract:
    """European options that the book has sold; a negative quantity has been bought."""
    call = float(kind == "call")
    payoff = Amount(1.0, strike, fund_share=call, guarantee_share=-call).times(quantity)
    return Contract(states=("sold",), payments=(Payment(payoff, "sold", dates=(term,)),), term=term)
