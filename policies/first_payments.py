"""What a book pays on its first day, found without building its pools."""

from functools import cache

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.funds import underlying
from markets.core.kernels import Array
from markets.core.quote import Quote
from policies.liability import Liability
from policies.life.contract import Contract
from policies.policy_columns import LIVES, UNITS, PolicyColumns, guarantee_column


def paid_today(columns: PolicyColumns, today: Quote) -> Array:
    """What each policy is paid at the start, net of what it pays."""
    spot = cache(lambda mix: float(underlying(today, mix).spot[0]))
    others = np.zeros(len(columns.forms))
    forms = []
    amounts = []
    for index, form in enumerate(columns.forms):
        if isinstance(form, Liability):
            paid = form.expected(Clock(1, 0), 1).settle(today)
            others[index] = 0.0 if paid is None else paid[0]
        if not isinstance(form, Contract):
            continue
        for payment in form.payments:
            if payment.dates and payment.dates[0] < INSTANT and payment.state == form.start:
                amount = payment.amount.times(sum(date < INSTANT for date in payment.dates))
                fund = amount.units * (form.account.opening if form.account else 1.0)
                sizes = fund * spot(form.allocation), amount.guarantee, amount.fixed
                shares = amount.fund_share, amount.guarantee_share, amount.shortfall_share
                forms.append(index)
                amounts.append((*sizes, *shares, guarantee_column(payment)))
    rows, place = columns.rows_of(np.array(forms, np.int64))
    fund, guarantee, fixed, *of_each, column = np.reshape(amounts, (-1, 7))[place].T
    fund *= columns.own[rows, UNITS]
    guarantee *= columns.own[rows, column.astype(np.int64)]
    parts = np.multiply(of_each, (fund, guarantee, np.maximum(guarantee - fund, 0.0)))
    each = columns.own[rows, LIVES] * (parts.sum(axis=0) + fixed)
    total: Array = np.bincount(rows, each, len(columns)) + others[columns.form]
    return total
