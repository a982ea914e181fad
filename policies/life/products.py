"""Products, as short constructors of the one contract."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from markets.core.clock import INSTANT
from markets.core.errors import naming, require
from policies.life.account import CLAIMS, Account, Event
from policies.life.contract import DEAD, Amount, Contract, Payment, Rider, Transition, altered
from policies.life.dates import regular_dates
from policies.life.lapses import LAPSED, Lapse
from policies.life.riders import (
    Clauses,
    at_most,
    cap_on_base,
    death_base,
    greatest_of,
    with_riders,
    withdrawals_in_full,
)
from policies.life.rules import CASH
from policies.life.terms import Terms
from policies.mortality import Law

ALIVE, DISABLED = "alive", "disabled"


def _stream(
    amount: Amount, start: float, end: float, per_year: int | None, advance: bool
) -> Payment:
    """A yearly amount for those alive, paid continuously or in instalments counted from `start`."""
    if per_year is None:
        return Payment(amount, ALIVE, start=max(start, 0.0), end=end)
    dates = regular_dates(start, end, per_year, advance)
    return Payment(amount.times(1 / per_year), ALIVE).due_on(dates)


def _surrenders(terms: Terms, lapse: Lapse) -> list[Payment]:
    fund = Amount(terms.nominal_units, shortfall_share=0.0)
    payments = []
    for year, charge in enumerate(lapse.charges):
        start = max(year - terms.keys.duration, 0.0)
        end = terms.term if year + 1 == len(lapse.charges) else year + 1 - terms.keys.duration
        share = (terms.keys.benefit == "whole") - charge
        end = min(end, terms.term)
        if share and start < end - INSTANT:
            payments.append(Payment(fund.times(share), ALIVE, LAPSED, start=start, end=end))
    return payments


def _with_further_amounts(
    terms: Terms, account: Account, benefits: list[Payment], own: Sequence[Clauses]
) -> tuple[Account, list[Payment]]:
    """The account with a product's `own` clauses and those of its riders, and its benefits then."""
    keys = terms.keys
    riders = list(own)
    if cap := terms.saving.base_cap:
        riders.insert(0, cap_on_base(cap, terms, account))
        benefits = [
            altered(each, amount=altered(each.amount, rule=each.amount.rule or at_most(cap)))
            for each in benefits
        ]
    if keys.benefit == "credits":
        require(
            not (
                terms.death_bases or keys.fixed or (keys.guarantee and not terms.withdrawal_dates)
            ),
            'benefit = "credits" pays no guarantee, fixed sum or death_benefit: give those as a '
            "policy of their own, with the same crediting",
        )
        credit = Payment(Amount(account.units, shortfall_share=0.0), ALIVE, role="credits")
        benefits = [credit.due_on(account.resets(terms.term))]
    if terms.death_bases:
        require(all(p.state != DEAD for p in benefits), 'death_benefit needs settle = "immediate"')
        names = tuple(f"death_base_{place}" for place in range(len(terms.death_bases)))
        with naming("death_benefit"):
            for base, name in zip(terms.death_bases, names, strict=True):
                riders.append(death_base(base, name, terms, account))
        fixed = sum(each.amount.fixed for each in benefits if each.target == DEAD)
        whole = float(keys.benefit == "whole")
        amount = Amount(account.units, fixed=fixed, fund_share=whole, rule=greatest_of(names))
        benefits = [Payment(amount, ALIVE, DEAD), *(p for p in benefits if p.target != DEAD)]
    if keys.benefit == "whole" and terms.withdrawal_dates:
        riders.append(withdrawals_in_full(terms, account))
    return with_riders(account, riders) if riders else account, benefits


def assembled(
    terms: Terms,
    benefits: list[Payment],
    *more: Transition,
    events: tuple[Event, ...] = (),
    riders: Sequence[Clauses] = (),
    paying: float = 0.0,
) -> Contract:
    """Add to a product's own benefits what every product may have.

    `paying` is the product's usual premium term, if that is not its term.
    """
    keys = terms.keys
    saving = terms.saving
    payments = benefits
    transitions = [Transition(ALIVE, DEAD, terms.mortality), *more]
    account = terms.account(*events, needed=bool(riders))
    if account:
        account, payments = _with_further_amounts(terms, account, benefits, riders)
    if lapse := terms.lapse:
        opening = account.opening if account else 1.0
        require(opening or not lapse.slope, "lapse.slope needs a fund today to compare with")
        slope = lapse.slope and lapse.slope / opening
        law = lapse.spiked(keys.duration)
        transitions.append(Transition(ALIVE, LAPSED, law, slope, lapse.response))
        payments += _surrenders(terms, lapse)

    paying = keys.premium_term or paying or terms.term
    unit = _stream(Amount(fixed=1.0), -keys.duration, paying, keys.premiums_per_year, True)
    if keys.premium_rate:
        payments.append(replace(unit, amount=unit.amount.times(-keys.premium_rate), role="premium"))

    owned = keys.benefit == "whole"
    if terms.deposit_dates and (owned or saving.deposit_charge):
        received = Amount(fixed=-terms.instalment * (1.0 if owned else saving.deposit_charge))
        payments.append(Payment(received, ALIVE, dates=terms.deposit_dates, role="deposit"))
    by_clause = account and any(clause.rule.changes(CASH) for clause in account.clauses)
    if account and (by_clause or (not owned and set(CLAIMS) & set(account.kinds))):
        at_events = Payment(altered(terms.amount, fixed=0.0), ALIVE, role="events")
        payments.append(at_events.due_on(account.claim_dates))

    contract = Contract(
        states=tuple(dict.fromkeys((ALIVE, *(move.target for move in transitions)))),
        transitions=tuple(transitions),
        payments=tuple(payments),
        term=terms.term,
        lives=keys.lives,
        age=keys.age,
        duration=keys.duration,
        fee=keys.fee,
        account=account,
        rider=Rider(terms.nominal_units) if keys.benefit == "top-up" or keys.rider_fee else None,
        unit_premium=unit,
    ).with_rider_fee(keys.rider_fee)
    return contract if keys.benefit == "top-up" else altered(contract, rider=None)


def pure_endowment(terms: Terms) -> Contract:
    """Pays the benefit to those alive at the term."""
    return assembled(terms, [Payment(terms.amount, ALIVE, dates=(terms.term,))])


def term_insurance(terms: Terms, deferred: bool = False) -> Contract:
    """Pays the benefit at death or, if `deferred`, as it stands at the term to those who died."""
    if deferred:
        require(not terms.saving.deposit, 'settle = "maturity" takes no deposit')
        require(
            terms.keys.annual_return_guarantee is None or terms.keys.benefit == "whole",
            'settle = "maturity" with an annual_return_guarantee needs benefit = "whole"',
        )
        return assembled(terms, [Payment(terms.amount, DEAD, dates=(terms.term,))])
    return assembled(terms, [Payment(terms.amount, ALIVE, DEAD)])


def endowment(terms: Terms, death_guarantee: float | None = None) -> Contract:
    """Pays the benefit at death, or at the term to those alive."""
    on_death = terms.on_death(death_guarantee)
    on_survival = Payment(terms.amount, ALIVE, dates=(terms.term,))
    return assembled(terms, [Payment(on_death, ALIVE, DEAD), on_survival])


def annuity(
    terms: Terms, deferral: float = 0.0, per_year: int | None = None, advance: bool = False
) -> Contract:
    """Pays the benefit as a yearly rate to those alive, from `deferral` until the term."""
    require(deferral < terms.term, "deferral must be shorter than the term")
    require(
        terms.keys.annual_return_guarantee is None or terms.keys.benefit == "whole",
        'an annuity with an annual_return_guarantee needs benefit = "whole"',
    )
    start = deferral or -terms.keys.duration
    require(
        per_year is None or regular_dates(start, terms.term, per_year, advance),
        "no payment date falls within the term",
    )
    income = _stream(terms.amount, start, terms.term, per_year, advance)
    return replace(assembled(terms, [income], paying=deferral), rider=None)


def disability_income(
    terms: Terms,
    disablement: Law,
    recovery: Law,
    disabled_mortality: Law | None = None,
    state: str = ALIVE,
) -> Contract:
    """Pays the benefit as a yearly rate to the disabled, who pay no premiums."""
    require(
        terms.keys.annual_return_guarantee is None or terms.keys.benefit == "whole",
        'disability income with an annual_return_guarantee needs benefit = "whole"',
    )
    contract = assembled(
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
