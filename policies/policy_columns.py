"""A book's policies as columns: a few distinct forms, and what each policy has of its own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from markets.core.garbage import uncollected
from markets.core.kernels import Array, Integers
from policies.liability import Policy
from policies.life.contract import DEAD, Contract, Payment, altered

LIVES, AGE, UNITS, GUARANTEE, DEATH_GUARANTEE = range(5)
"""The columns of `PolicyColumns.own`. The last three are multiples of the form's amounts."""


def guarantee_column(payment: Payment) -> int:
    """The column that scales a payment's guarantee."""
    return DEATH_GUARANTEE if payment.target == DEAD else GUARANTEE


def _resized(contract: Contract, size: Callable[[float, int], float], **changes: Any) -> Contract:
    """The contract with each amount replaced, given that amount and the column that scales it."""
    payments = []
    for payment in contract.payments:
        amount = payment.amount
        column = guarantee_column(payment)
        if amount.units or amount.guarantee:
            units = size(amount.units, UNITS)
            guarantee = size(amount.guarantee, column)
            payment = altered(payment, amount=altered(amount, units=units, guarantee=guarantee))
        payments.append(payment)
    rider = contract.rider and altered(contract.rider, units=size(contract.rider.units, UNITS))
    return altered(contract, payments=tuple(payments), rider=rider, **changes)


@dataclass(frozen=True, eq=False)
class PolicyColumns(Sequence[Policy]):
    """A sequence of policies, each of which is built only when it is asked for.

    forms: policies that stand for all who differ from them only in `own`.
    form: each policy's place among the forms.
    own: shape (policies, 5). Only a contract without an account may differ from its form.
    """

    forms: Sequence[Policy]
    form: Integers
    own: Array

    @staticmethod
    def as_it_stands(policy: Policy) -> list[float]:
        """The own columns of a policy that is its form."""
        return [getattr(policy, "lives", 1.0), getattr(policy, "age", 0.0), 1.0, 1.0, 1.0]

    @staticmethod
    def with_unit_amounts(contract: Contract) -> Contract:
        """The form whose multiples are the units and the guarantees themselves."""
        return _resized(contract, lambda amount, column: float(amount > 0))

    @classmethod
    def of(cls, policies: Sequence[Policy]) -> "PolicyColumns":
        if isinstance(policies, PolicyColumns):
            return policies
        own = np.array([cls.as_it_stands(policy) for policy in policies], float).reshape(-1, 5)
        return cls(policies, np.arange(len(policies)), own)

    @classmethod
    def joined(cls, parts: Iterable[Sequence[Policy]]) -> "PolicyColumns":
        each = [cls.of(part) for part in parts] or [cls.of(())]
        firsts = np.cumsum([0, *(len(part.forms) for part in each)])
        return cls(
            tuple(form for part in each for form in part.forms),
            np.concatenate([part.form + first for part, first in zip(each, firsts, strict=False)]),
            np.concatenate([part.own for part in each]),
        )

    def __len__(self) -> int:
        return self.form.size

    def __iter__(self) -> Iterator[Policy]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self.take(np.arange(len(self))[index])
        form = self.forms[self.form[index]]
        own = self.own[index].tolist()
        if not isinstance(form, Contract) or own == self.as_it_stands(form):
            return form
        return _resized(form, lambda amount, at: amount * own[at], lives=own[LIVES], age=own[AGE])

    def take(self, policies: Sequence[int] | Integers) -> "PolicyColumns":
        """Some of the policies, with their own forms alone."""
        rows = np.asarray(policies, np.int64)
        used, form = np.unique(self.form[rows], return_inverse=True)
        return PolicyColumns(tuple(self.forms[at] for at in used.tolist()), form, self.own[rows])

    @uncollected()
    def changed(self, change: Callable[[Any], Policy]) -> "PolicyColumns":
        """Every policy after a change that does not depend on its `own` columns, nor alter them."""
        return replace(self, forms=tuple(map(change, self.forms)))

    def column(self, figure: Callable[[Any], object]) -> Array:
        """A figure that depends on the form alone, for each policy."""
        figures: Array = np.array([figure(form) for form in self.forms], float)[self.form]
        return figures

    @cached_property
    def terms(self) -> Array:
        return self.column(lambda form: form.term)

    @cached_property
    def largest_amounts(self) -> Array:
        """The most units, guarantee and fixed sum in any payment of each policy's form, in rows."""
        found = np.zeros((len(self.forms), 3))
        owners: list[int] = []
        amounts: list[float] = []
        for place, form in enumerate(self.forms):
            for payment in getattr(form, "payments", ()):
                owners.append(place)
                amounts += payment.amount.units, payment.amount.guarantee, payment.amount.fixed
        np.maximum.at(found, np.array(owners, np.int64), np.abs(amounts).reshape(-1, 3))
        largest: Array = found[self.form].T
        return largest

    def sizes(self, spot: float) -> Array:
        """For all the lives of each policy, their fund or, without one, their largest sum."""
        units, guarantee, fixed = self.largest_amounts
        fund = units * self.own[:, UNITS] * spot
        others = np.maximum(guarantee * self.own[:, GUARANTEE], fixed)
        sizes: Array = np.where(fund > 0, fund, others) * self.own[:, LIVES]
        return sizes

    def rows_of(self, forms: Integers) -> tuple[Integers, Integers]:
        """All policies of some forms, and for each the place of its form among those."""
        order, starts = self._by_form
        counts = starts[forms + 1] - starts[forms]
        places = np.repeat(np.arange(forms.size), counts)
        within = np.arange(places.size) - np.repeat(np.cumsum(counts) - counts, counts)
        return order[starts[forms][places] + within], places

    @cached_property
    def _by_form(self) -> tuple[Integers, Integers]:
        order = np.argsort(self.form, kind="stable")
        return order, np.searchsorted(self.form[order], np.arange(len(self.forms) + 1))
