"""The stored ledger as each hedger's profit and cash from one row to the next."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from markets.core.kernels import Array, Integers, Mask
from runs.analysis.sample import Sample, within
from runs.store.columns import as_dates, as_numbers
from runs.store.periods import months

_CASH = ("cash_variation_margin", "cash_premiums", "cash_payoffs", "cash_funding", "initial_margin")


@dataclass(frozen=True)
class ProfitSteps:
    """Some paths' rows of the ledger. Amounts have shape (hedgers, rows).

    liability, hedge: the profit since the row before, in the money of the day. It is zero on a
        path's first row, and the hedge's is net of its trading costs.
    starts, month_starts: the first row of each path, and of each of their months.
    paths, moments: each row's path, and its date or its time.
    moving: the rows on which the index has moved, which leaves out a history's closed days.
    need, initial_margin: the cash that the hedge needs, and what it has posted, not discounted.
    flows: the parts of its cash so far, discounted. What comes in is positive.
    """

    liability: Array
    hedge: Array
    starts: Integers
    month_starts: Integers
    paths: Array
    moments: NDArray[Any]
    moving: Mask
    need: Array
    initial_margin: Array
    flows: dict[str, Array]


def courses(sample: Sample) -> Iterator[ProfitSteps]:
    """One for each part of the ledger."""
    shared = ["path", "time", "discount", "spot"]
    own = ["cost", "gains", "trading_costs", *(_CASH if sample.facts.get("cash_columns") else ())]
    wanted = [*shared, *own, *["date"] * sample.dated]
    for part in sample.stored.parts(within(sample.place, "ledger"), wanted):
        if not (rows := part.num_rows // len(sample.names)):
            continue
        paths, time, discount, spot = (as_numbers(part[name][:rows]) for name in shared)
        cost, gains, paid, *cash = (as_numbers(part[name]).reshape(-1, rows) for name in own)
        dates = as_dates(part["date"][:rows]) if sample.dated else None
        starts = np.flatnonzero(np.diff(time, prepend=np.inf) < 0)
        hedged = gains - paid
        owed = cost + hedged
        hedged[:, starts] = 0.0  # So the opening trade's cost falls in the first period.
        liability, hedge = np.zeros((2, *cost.shape))
        liability[:, 1:] = (owed[:, :-1] - owed[:, 1:]) / discount[1:]
        hedge[:, 1:] = (hedged[:, 1:] - hedged[:, :-1]) / discount[1:]
        liability[:, starts] = hedge[:, starts] = 0.0
        month = months(time, dates)
        month[starts] = month[starts + 1]
        turns = np.union1d(starts, np.flatnonzero(np.diff(month)) + 1)
        moving = np.diff(spot, prepend=0.0) != 0
        moving[starts] = False
        # A ledger has no columns of cash if every gain is margin, and none is posted.
        margin, premiums, payoffs, funding, posted = cash or [gains, *[np.zeros_like(gains)] * 4]
        yield ProfitSteps(
            liability,
            hedge,
            starts,
            turns,
            paths,
            moments=time if dates is None else dates,
            moving=moving,
            need=(posted - margin - premiums - payoffs + paid) / discount,
            initial_margin=posted / discount,
            flows={
                "variation_margin": margin,
                "premiums": premiums,
                "payoffs": payoffs,
                "trading_costs": -paid - funding,
                "funding": funding,
            },
        )
