"""What a book holds today, for the top of a report."""

from typing import Any

import numpy as np

from policies.book import Book
from policies.liability import Policy
from policies.life.contract import Contract
from policies.policy_columns import DEATH_GUARANTEE, GUARANTEE, LIVES, UNITS, guarantee_column


def inventory(book: Book, spot: float) -> dict[str, Any]:
    """`policies` counts the lives, and each option or cover as one. Options count towards the
    account value with the index that they are on, and towards the guarantee with their strike."""
    columns = book.columns
    amounts = np.array([_amounts(form) for form in columns.forms])[columns.form]
    amounts *= columns.own[:, [UNITS, GUARANTEE, DEATH_GUARANTEE]]
    lives = columns.own[:, LIVES]
    accounts = float(lives @ amounts[:, 0] * spot)
    guarantees = float(lives @ amounts[:, 1:].max(1))
    return {
        "model_points": len(book.policies),
        "policies": float(lives.sum()),
        "account_value": accounts or None,
        "guarantee": guarantees or None,
        "moneyness": guarantees / accounts if accounts and guarantees else None,
        "longest_term": book.term,
    }


def _amounts(policy: Policy) -> list[float]:
    """One life's units, its guarantee while alive, and its guarantee at death."""
    if not isinstance(policy, Contract):
        return [0.0, 0.0, 0.0]
    if account := policy.account:
        return [account.units * account.opening, account.base, 0.0]
    found = dict.fromkeys((UNITS, GUARANTEE, DEATH_GUARANTEE), 0.0)
    for payment in policy.payments:
        amount = payment.amount
        column = guarantee_column(payment)
        sold = 1.0 if policy.transitions else abs(amount.shortfall_share) or 1.0
        found[UNITS] = max(found[UNITS], sold * amount.units)
        found[column] = max(found[column], sold * amount.guarantee)
    return list(found.values())
