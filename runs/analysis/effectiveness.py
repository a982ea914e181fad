"""How well each hedge offsets its book, month by month and day by day, on the recorded paths.

Amounts are in the money of the day. The hedge's profit is net of its trading costs.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from markets.core.kernels import Array, Integers
from runs.analysis.sample import Sample, within
from runs.analysis.statistics import Covariance, Figures
from runs.store.columns import as_dates, as_numbers
from runs.store.profits import months

_ROUNDING = 1e-20


@dataclass(frozen=True)
class ProfitSteps:
    """The profit of some paths from each row of their ledger to the next.

    liability, hedge: shape (hedgers, rows), and zero on a path's first row.
    starts, month_starts: the first row of each path, and of each of their months.
    """

    liability: Array
    hedge: Array
    starts: Integers
    month_starts: Integers


def courses(sample: Sample) -> Iterator[ProfitSteps]:
    """One for each part of the ledger."""
    wanted = ["time", "discount", "cost", "gains", "trading_costs", *["date"] * sample.dated]
    for part in sample.stored.parts(within(sample.place, "ledger"), wanted):
        if not (rows := part.num_rows // len(sample.names)):
            continue
        time, discount = (as_numbers(part[name][:rows]) for name in ("time", "discount"))
        cost, gains, paid = (as_numbers(part[name]).reshape(-1, rows) for name in wanted[2:5])
        starts = np.flatnonzero(np.diff(time, prepend=np.inf) < 0)
        hedged = gains - paid
        owed = cost + hedged
        hedged[:, starts] = 0.0  # So the opening trade's cost falls in the first period.
        liability, hedge = np.zeros((2, *cost.shape))
        liability[:, 1:] = (owed[:, :-1] - owed[:, 1:]) / discount[1:]
        hedge[:, 1:] = (hedged[:, 1:] - hedged[:, :-1]) / discount[1:]
        liability[:, starts] = hedge[:, starts] = 0.0
        month = months(time, as_dates(part["date"][:rows]) if sample.dated else None)
        month[starts] = month[starts + 1]
        turns = np.union1d(starts, np.flatnonzero(np.diff(month)) + 1)
        yield ProfitSteps(liability, hedge, starts, turns)


def effectiveness(sample: Sample) -> dict[str, Figures]:
    """By hedger. It is empty if no path was recorded."""
    monthly = Covariance()
    hedgers = len(sample.names)
    offset, exposed, drawdown, call = np.zeros((4, hedgers))
    for course in courses(sample) if sample.facts["recorded"] else ():
        sides = course.liability, course.hedge
        monthly.add(np.stack([np.add.reduceat(s, course.month_starts, axis=1) for s in sides], 1))
        liability, hedge = (np.add.reduceat(side, course.starts, axis=1) for side in sides)
        offset -= np.sum(hedge * np.sign(liability), axis=1)
        exposed += np.abs(liability).sum(axis=1)
        call = np.maximum(call, -course.hedge.min(axis=1))
        for net in np.split(course.liability + course.hedge, course.starts[1:], axis=1):
            so_far = net.cumsum(axis=1)
            fall = np.maximum.accumulate(so_far, axis=1) - so_far
            drawdown = np.maximum(drawdown, fall.max(axis=1))
    if not monthly.count:
        return {}
    found: dict[str, Figures] = {}
    for index, name in enumerate(sample.names):
        (book, shared), (_, own) = monthly.matrix[index].tolist()
        left = max(book + 2 * shared + own, 0.0)
        scale = sample.hedgers[name]["price"] or 0.0
        varies = book > _ROUNDING * scale**2 and (sample.facts["moments"] or 3) > 2
        found[name] = {
            "months": monthly.count,
            "monthly_sd": left**0.5 if varies else None,
            "monthly_sd_unhedged": book**0.5 if varies else None,
            "variance_reduction": 1 - left / book if varies else None,
            "dollar_offset": float(offset[index] / exposed[index]) if exposed[index] else None,
            "slope": shared / book + 0.0 if varies else None,
            "r_squared": shared**2 / (book * own) if varies and own else None,
            "worst_drawdown": float(drawdown[index]),
            "largest_cash_call": float(call[index]) + 0.0,
        }
    return found
