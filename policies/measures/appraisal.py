"""A book's value and hedge today, and the premiums and fees that would make it fair."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.progress import stage
from markets.core.quote import Quote
from policies.book import Book
from policies.liability import Policy
from policies.life.contract import Amount, Contract, Payment, altered
from policies.measures.sample import stand_ins

_HIGHEST_FEE = 0.25
_HIGHEST_CAP = 0.9
_NEAR = 1e-6
"""A large book's values are no more exact than this change in the fee."""
_GUIDES = 300
_BEND = 30.0
"""More than a value's second derivative in the fee over twice its first, which is half a term. The
secant method's error is that times its last two steps."""


@dataclass(frozen=True)
class Worth:
    """`value` includes what is paid today; `hedge` is the risk-minimizing number of index units."""

    value: float
    hedge: float


def worth(book: Book, dynamics: Dynamics, today: Quote) -> Worth:
    """`today` is the market's first quote, on one path."""
    total, paid = book.at_the_start(dynamics, today)
    return Worth(float(total.reserve[0]) + paid, float(total.ratio[0]))


@dataclass(frozen=True)
class FairTerms:
    """Each makes the book's value zero, in place of the premiums or the rider fees that it has.

    single_premium: for the whole book, today.
    level_premium: a year for each life.
    rider_fee: a yearly share of each top-up policy's account or base, charged as its own fee is;
        None if no fee up to 25% pays for it.
    fair_cap: the one cap at which the credited accounts whose segments begin today, and that the
        insurer owes whole, are worth what they hold. None if no cap does that.
    """

    single_premium: float | None = None
    level_premium: float | None = None
    rider_fee: float | None = None
    fair_cap: float | None = None


def fair_terms(book: Book, dynamics: Dynamics, today: Quote, value: float) -> FairTerms:
    """`value` is the book's as it stands. Only books of life policies alone have fair terms."""
    cap = fair_cap(book, dynamics, today)
    if not all(isinstance(form, Contract) and form.transitions for form in book.columns.forms):
        return FairTerms(fair_cap=cap)

    single = value
    if (paying := np.flatnonzero(book.columns.column(lambda form: bool(_premiums(form))))).size:
        premiums = replace(book, policies=book.columns.take(paying))
        single -= worth(premiums.changed(lambda c: _paying(c, _premiums(c))), dynamics, today).value
    annuity = worth(book.changed(lambda c: _paying(c, (_unit_premium(c),))), dynamics, today).value

    fee = fair_fee(book, dynamics, today)
    return FairTerms(single, single / annuity if annuity > 0 else None, fee, cap)


def fair_cap(book: Book, dynamics: Dynamics, today: Quote) -> float | None:
    """See `FairTerms.fair_cap`."""
    if not (free := np.flatnonzero(book.columns.column(_has_free_cap))).size:
        return None
    from scipy.optimize import brentq

    book = replace(book, policies=book.columns.take(free))
    held = book.columns.column(lambda each: each.lives * each.account.units * each.account.opening)

    @cache
    def excess(share: float) -> float:
        """The cap is sought as a share of itself plus 1, in which the value is nearly straight."""
        cap = share / (1 - share)
        capped = book.changed(
            lambda each: each.with_account(segments=tuple(s.with_cap(cap) for s in each.segments))
        )
        with stage(f"Trying a cap of {cap:.2%}"):
            return worth(capped, dynamics, today).value - float(held.sum() * today.spot[0])

    if not excess(0.0) < 0 < excess(_HIGHEST_CAP):
        return None
    share: float = brentq(excess, 0.0, _HIGHEST_CAP, xtol=_NEAR if book.is_large else 1e-8)
    return share / (1 - share)


def _has_free_cap(policy: Policy) -> bool:
    return (
        isinstance(policy, Contract)
        and all(segment.is_new for segment in policy.segments)
        and any(segment.has_free_cap for segment in policy.segments)
        and any(each.role == "benefit" and each.amount.fund_share > 0 for each in policy.payments)
    )


def fair_fee(book: Book, dynamics: Dynamics, today: Quote) -> float | None:
    """See `FairTerms.rider_fee`. It is None too if no policy has a rider."""
    if not any(isinstance(policy, Contract) and policy.rider for policy in book.columns.forms):
        return None
    charged = _charged(book, dynamics, today)
    # Where the time goes by the policy and not by the solve, a sample shows where to look.
    if len(book.policies) > 4 * _GUIDES and not book.opening(dynamics).assignment.shared.families:
        some = stand_ins(book, today, max(_GUIDES, len(book.policies) // 100))
        guide = _charged(some, dynamics, today)
        gap = worth(book, dynamics, today).value
        gap -= worth(some, dynamics, today).value
        rate = _first_root(lambda rate: guide(rate) + gap, _NEAR)
        if rate and (root := _root_near(rate, charged, guide, len(some.policies) ** -0.5)):
            return root
    return _first_root(charged, _NEAR if book.is_large else 1e-8)


def _charged(book: Book, dynamics: Dynamics, today: Quote) -> Callable[[float], float]:
    """The book's value, by the rate of every rider's fee."""

    @cache
    def charged(rate: float) -> float:
        changed = book.changed(lambda p: p.with_rider_fee(rate) if isinstance(p, Contract) else p)
        with stage(f"Trying a fee of {rate:.4%}"):
            return worth(changed, dynamics, today).value

    return charged


def _first_root(charged: Callable[[float], float], near: float) -> float | None:
    """A fee feeds the guarantee that it pays for, so take the first rate that is enough."""
    from scipy.optimize import brentq

    rates = [0.0, *(_HIGHEST_FEE / 2**halvings for halvings in range(4, -1, -1))]
    enough = next((at for at, rate in enumerate(rates) if charged(rate) <= 0), None)
    if enough is None:
        return None
    return brentq(charged, rates[enough - 1], rates[enough], xtol=near) if enough else 0.0


def _root_near(
    rate: float, charged: Callable[[float], float], guide: Callable[[float], float], doubt: float
) -> float | None:
    """The secant method, from the root and the slope of a like function. None if it goes astray.

    `doubt` is the share by which that slope may be wrong.
    """
    slope = (guide(rate * 1.01) - guide(rate)) / (rate * 0.01)
    earlier = doubt / _BEND
    for _ in range(6):
        if slope >= 0 or not 0 < (after := rate - charged(rate) / slope) <= _HIGHEST_FEE:
            return None
        if _BEND * abs((after - rate) * earlier) < _NEAR:
            return after
        slope = (charged(after) - charged(rate)) / (after - rate)
        rate, earlier = after, after - rate
    return None


def _premiums(contract: Contract) -> tuple[Payment, ...]:
    return tuple(payment for payment in contract.payments if payment.role == "premium")


def _paying(contract: Contract, premiums: tuple[Payment, ...]) -> Contract:
    """The contract with fixed premiums alone. Its account matters only if lapses depend on it."""
    followed = any(move.slope or move.response for move in contract.transitions)
    return altered(contract, payments=premiums, account=contract.account if followed else None)


def _unit_premium(contract: Contract) -> Payment:
    return contract.unit_premium or Payment(Amount(fixed=1.0), contract.states[0])
