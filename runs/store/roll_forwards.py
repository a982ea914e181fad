"""A batch's roll-forward as an Arrow table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from runs.store.columns import as_table, as_text_column
from runs.store.periods import Periods
from simulator.profit import Profit
from simulator.roll_forward import CLOSING, LINES, OPENING, rolled_forward

ROLL_FORWARD = "roll_forward"
AMOUNTS = (OPENING, *LINES, CLOSING)
OWN_COLUMNS = ("path", "hedger", "period", "time", "date", *AMOUNTS)
"""Any other column is one of the book's."""


def roll_forward_table(profits: Sequence[Profit], periods: Periods) -> pa.Table:
    """Rows run by hedger, division, path and time."""
    desks = profits[0].desks
    divisions = desks[0].valuation.book.divisions
    labels = divisions.labels if divisions else ((),)
    amounts: dict[str, list[Any]] = {name: [] for name in AMOUNTS}
    for profit in profits:
        for division in range(len(labels)):
            liability, lines = rolled_forward(profit, division)
            amounts[OPENING].append(periods.first(liability[:-1]))
            amounts[CLOSING].append(periods.last(liability[1:]))
            for name, line in lines.items():
                amounts[name].append(periods.sums(line))
    blocks = np.repeat(np.arange(len(desks) * len(labels)), periods.count)
    hedger, label = np.divmod(blocks, len(labels))
    keys = periods.columns(len(desks) * len(labels))
    columns: dict[str, Any] = {
        "path": keys.pop("path"),
        "hedger": as_text_column([desk.hedger.name for desk in desks], hedger),
    }
    for place, name in enumerate(divisions.columns if divisions else ()):
        heading = f"{name} (book)" if name.casefold() in OWN_COLUMNS else name
        columns[heading] = as_text_column([each[place] for each in labels], label)
    return as_table(columns | keys | {name: np.concatenate(each) for name, each in amounts.items()})
