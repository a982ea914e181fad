"""A contract that the user states in Python: its amounts, and what happens to them on its dates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from markets.core.clock import INSTANT
from markets.core.errors import naming, require
from markets.core.own import Own
from policies.life.account import Clause, Place
from policies.life.contract import DEAD, Contract, Payment
from policies.life.dates import regular_dates
from policies.life.products import ALIVE, assembled
from policies.life.riders import Clauses
from policies.life.rules import BASE, GIVEN, Amounts, Rule, written_down
from policies.life.terms import Terms

_DATED = {"on_month": 12, "on_quarter": 4, "on_anniversary": 1}


class Product(Own):
    """Your own contract. Name its `amounts`, write some methods, and pass it among `policies`.

    It takes every key of a policy with an account, in its body or by keyword, or the `file` of a
    table of policies. Each method gets a `policy` whose attributes are the `account`, the
    `guarantee`, your amounts, and the `age` and the `duration` on that date. What it returns, the
    insurer pays. Write it as for arrays: with + − * /, comparisons, and NumPy's `maximum`,
    `minimum`, `clip` and `where`.
    """

    amounts: Mapping[str, float | str] = MappingProxyType({})
    """What each further amount is today: a number, or "fund" or "guarantee"."""

    def __init__(self, **keys: Any) -> None:
        self._keys = [key for key in keys if not hasattr(type(self), key)]
        vars(self).update(keys)

    def on_month(self, policy: Any) -> Any:
        """Set the amounts at the end of each policy month, after any credit and any fee."""

    def on_quarter(self, policy: Any) -> Any:
        """Likewise at the end of each policy quarter, after `on_month`."""

    def on_anniversary(self, policy: Any) -> Any:
        """Likewise on each anniversary, after `on_quarter`."""

    def at_death(self, policy: Any) -> Any:
        """What is paid at death."""

    def at_term(self, policy: Any) -> Any:
        """What those alive are paid at the term, once the other methods of that date have run."""


def own_contract(product: Product, terms: Terms, amounts: dict[str, float]) -> Contract:
    """`amounts` are the further ones, as they are today."""
    keys = terms.keys
    since = {"age": keys.age, "duration": keys.duration}
    for name in amounts:
        free = name.isidentifier() and name[0] != "_" and name not in (*GIVEN, *since)
        require(free, f"amounts: {name!r} cannot be the name of an amount")
    written = [m for m in (*_DATED, "at_death", "at_term") if _is_written(product, m)]
    require(
        written, f"{type(product).__name__} has none of a Product's methods, so it pays nothing"
    )

    def rule_of(method: str, rule: Callable[[Amounts], Any]) -> Rule:
        with naming(f"{type(product).__name__}.{method}"):
            return written_down(rule, amounts, since)

    clauses = []
    last = []
    for method in filter(_DATED.__contains__, written):
        dates = regular_dates(-keys.duration, terms.term, _DATED[method], advance=False)
        rule = rule_of(method, getattr(product, method))
        require(
            keys.guarantee or not rule.changes(BASE),
            f"{method} sets the guarantee, which then needs a level to start from: give guarantee",
        )
        earlier = tuple(date for date in dates if date < terms.term - INSTANT)
        clauses.append(Clause(Place.BEFORE_WITHDRAWAL, rule, earlier))
        last += [method] * (len(earlier) < len(dates))

    def paid(*methods: str) -> Rule:
        def rule(policy: Amounts) -> None:
            sums = [getattr(product, method)(policy) for method in methods]
            policy.guarantee = sum(each for each in sums if each is not None)

        return rule_of(methods[-1], rule)

    whole = replace(terms.amount, fund_share=0.0, shortfall_share=0.0, guarantee_share=1.0)
    benefits = []
    if "at_death" in written:
        at_death = paid("at_death")
        require(not any(map(at_death.changes, amounts)), "at_death cannot set an amount")
        benefits.append(Payment(replace(whole, rule=at_death), ALIVE, DEAD))
    at_term = replace(whole, rule=paid(*last, "at_term"))
    benefits.append(Payment(at_term, ALIVE, dates=(terms.term,)))
    return assembled(terms, benefits, riders=[Clauses(amounts, clauses)])


def _is_written(product: Product, method: str) -> bool:
    return getattr(type(product), method) is not getattr(Product, method)
