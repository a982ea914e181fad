"""Gathers the rows of a table of model points into columns.

Rows that differ only in their lives, age and amounts share one form. Its first row is checked and
built in full. Of the others only those numbers are checked, and any that is doubtful is handed
back to be checked in full too, so every message stays as it would be row by row.
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from policies.liability import Policy
from policies.life.contract import OLDEST_AGE, Contract
from policies.life.keys import MOST_LIVES
from policies.policy_columns import PolicyColumns
from runs.scenario.checks.unit_warnings import FAR
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.policies.terms import ProductKeys
from runs.scenario.setting import Setting

_OWN = ("lives", "age", "issue_age", "fund", "units", "guarantee", "death_guarantee")


@dataclass(frozen=True, slots=True)
class _Form:
    """`usual` has the first row's value of each own key, for a row that does not give it."""

    place: int
    type: str
    duration: float
    oldest: float
    usual: tuple[float, ...]


class Forms:
    """`columns` has the cells of each key, with None for an empty one."""

    def __init__(self, columns: Mapping[str, list[Any]], setting: Setting) -> None:
        self._setting = setting
        self.types = Counter[str]()
        self.lives = 0.0
        self._forms: list[Policy] = []
        self._form: list[int] = []
        self._own: list[tuple[float, ...]] = []
        self._known: dict[Hashable, _Form] = {}
        rows = len(next(iter(columns.values())))
        # An own cell that is no positive number tells its row apart, as any other cell does.
        numbers = [_positive(columns.get(key, [None] * rows)) for key in _OWN]
        told = [_told(cells, key in _OWN) for key, cells in columns.items()]
        self._keys = list(zip(*told, strict=True))
        self._numbers = list(zip(*numbers, strict=True))

    def add_like_earlier(self, row: int) -> bool:
        """Add a row if an earlier one has shown its form, and its own numbers raise no doubt."""
        if (form := self._known.get(self._keys[row])) is None:
            return False
        lives, age, issue_age, fund, units, guarantee, death = self._numbers[row]
        usual = form.usual
        spot = self._setting.spot
        lives = lives or usual[0]
        age = issue_age + form.duration if issue_age else age or usual[1]
        units = fund / spot or units or usual[2]
        guarantee = guarantee or usual[3]
        death = death or (guarantee if usual[4] < 0 else usual[4])
        fund = units * spot
        if lives > MOST_LIVES or age > form.oldest or not 0 < fund < MOST_LIVES * FAR:
            return False
        if any(
            each and not fund / FAR < 0.999 * each < 0.998 * fund * FAR
            for each in (guarantee, death)
        ):
            return False
        self._add(form.place, (lives, age, units, guarantee, death))
        self.types[form.type] += 1
        self.lives += lives
        self._setting.unit_warnings.count(lives * units)
        return True

    def add(self, row: int, keys: PolicyKeys, policies: Iterable[Policy], doubted: bool) -> None:
        """Add a row that was checked in full, with the policies that it stands for."""
        self.types[keys.type] += 1
        self.lives += getattr(keys, "lives", 0)
        for policy in policies:
            self._add(len(self._forms), PolicyColumns.as_it_stands(policy))
            self._forms.append(policy)
        if isinstance(keys, ProductKeys) and not doubted and _scales(keys, self._forms[-1]):
            self._learn(row, keys)

    def _learn(self, row: int, keys: ProductKeys) -> None:
        """Keep the row's policy as a form with amounts of 1, and the row's own beside it."""
        contract: Contract = self._forms[-1]  # type: ignore[assignment]
        first = contract.payments[0].amount
        death = getattr(keys, "death_guarantee", None)
        own = keys.lives, keys.age, first.units, keys.guarantee
        self._forms[-1] = PolicyColumns.with_unit_amounts(contract)
        self._own[-1] = (*own, keys.guarantee if death is None else death)
        usual = (*own, -1.0 if death is None else death)
        oldest = OLDEST_AGE - contract.term - 1e-6
        self._known[self._keys[row]] = _Form(
            self._form[-1], keys.type, keys.duration, oldest, usual
        )

    def _add(self, form: int, own: Iterable[float]) -> None:
        self._form.append(form)
        self._own.append(tuple(own))

    def columns(self) -> PolicyColumns:
        own = np.array(self._own, float).reshape(-1, 5)
        return PolicyColumns(tuple(self._forms), np.array(self._form, np.int64), own)


def _scales(keys: ProductKeys, policy: Policy) -> bool:
    """Whether the contract's amounts are its keys', and nothing else in it follows from them or
    from the age."""
    memory = keys.ratchet != "none" or keys.annual_return_guarantee is not None
    return (
        isinstance(policy, Contract)
        and not (policy.account or memory or getattr(keys, "deposit", None))
        and not any(payment.amount.annuity for payment in policy.payments)
        and policy.term == keys.term
        and policy.payments[0].amount.units > 0
    )


def _positive(cells: list[Any]) -> list[float]:
    """Zero for whatever is no positive number."""
    return [cell if type(cell) in (int, float) and cell > 0 else 0.0 for cell in cells]


def _told(cells: list[Any], own: bool) -> list[Hashable]:
    """What tells a column's cells apart. Cells that name the same table or list share it."""
    return [
        ((... if own and cell > 0 else cell) if type(cell) in (int, float) else cell)
        if type(cell) not in (bool, dict, list)
        else (id(cell),)
        for cell in cells
    ]
