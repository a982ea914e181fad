"""The liability from one tick to the next on the recorded paths, line by line.

The lines are those of US accounts (ASC 944-40-55-13K). They are in the money of the day, and one
that is positive raises the liability. Each comes from a revaluation or a payment of its own, and
what they leave of the change is `unexplained`.
"""

from typing import NamedTuple

import numpy as np

from markets.core.kernels import Array
from policies.liability import ASSUMPTIONS, CHANGES, EXITS, NEW_BUSINESS, TRANSFERS
from simulator.explainer import INCOME, PAID, book_source, division_source
from simulator.profit import UNEXPLAINED, Parts, Profit
from simulator.revaluation import JOINT_MOVES

OPENING, CLOSING = "opening", "closing"
LINES = (
    *(NEW_BUSINESS, "interest", "fees", "benefits", "time_decay"),
    *("rates", "equity", "volatility", JOINT_MOVES),
    *("behaviour", EXITS, CHANGES, ASSUMPTIONS, UNEXPLAINED),
)

_LINE_OF = {
    "carry": "time_decay",
    "rho": "rates",
    "vega": "volatility",
    JOINT_MOVES: JOINT_MOVES,
    **dict.fromkeys(("insurance", "mortality", "catastrophes"), "behaviour"),
}
"""The line for each cause of the explained profit. All others are moves of indices."""


class Rolled(NamedTuple):
    """liability: shape (ticks + 1, paths).
    lines: what each adds from one tick to the next, shape (ticks, paths).
    """

    liability: Array
    lines: Parts


def rolled_forward(profit: Profit, division: int) -> Rolled:
    """One division of the book, on the basis of a profit's hedger."""
    source = book_source(profit.desks, profit.hedger)
    if profit.desks[profit.hedger].valuation.book.divisions:
        source = division_source(source, division)
    notes = profit.notes(source)
    discount = profit.recording.market["discount"]
    liability = notes["reserve"] / discount
    lines = {name: np.zeros_like(liability[1:]) for name in LINES}
    lines["interest"] += liability[:-1] * (discount[:-1] / discount[1:] - 1)
    lines["fees"] += notes[INCOME][1:]
    lines["benefits"] -= notes[PAID][1:] + notes[INCOME][1:]
    for cause, change in profit.changes(source).items():
        lines[_LINE_OF.get(cause, "equity")] += change / discount[1:]
    for name in filter(notes.__contains__, TRANSFERS):
        lines[name] += notes[name][1:] / discount[1:]
        if name != NEW_BUSINESS:  # The profit counts these among the insurance events.
            lines["behaviour"] -= lines[name]
    lines[UNEXPLAINED] += np.diff(liability, axis=0) - sum(lines.values())
    return Rolled(liability, lines)
