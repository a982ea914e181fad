"""A batch's explained profit as Arrow tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from runs.store.columns import as_table, as_text_column
from runs.store.periods import Periods
from simulator.profit import Profit
from simulator.simulation import Batch

PROFIT, MARKET_PARTS = "profit", "market_parts"

MOST_DAILY = 10
"""A run of more paths than this stores its profit by month, and not by day."""

_ORDER = (
    *("delta", "gamma", "large_moves", "smile", "vega", "rho", "joint_moves", "carry"),
    *("basis", "mortality", "catastrophes"),
    *("insurance", "cover", "trading_costs", "loading", "unexplained"),
)


def is_part(column: str) -> bool:
    return column in _ORDER or column.startswith("delta_")


def _ordered(parts: Sequence[str]) -> list[str]:
    return sorted(set(parts), key=lambda n: (_ORDER.index(n if n in _ORDER else "delta"), n))


def profit_tables(batch: Batch, profits: Sequence[Profit], periods: Periods) -> dict[str, pa.Table]:
    """Rows run by hedger, item, path and time."""
    recording = profits[0].recording
    paths = recording.paths + batch.paths.start
    names = [desk.hedger.name for desk in profits[0].desks]
    rows = periods.count
    items = [(h, item, parts) for h, own in enumerate(profits) for item, parts in own.items.items()]
    keys = periods.columns(len(items))
    columns: dict[str, Any] = {
        "path": keys.pop("path"),
        "hedger": as_text_column(names, np.repeat([h for h, *_ in items], rows)),
        "item": as_text_column(
            [item for _, item, _ in items], np.repeat(np.arange(len(items)), rows)
        ),
        **keys,
    }
    growth = 1 / recording.market["discount"][1:]
    amounts = {n: np.zeros((len(items), rows)) for *_, parts in items for n in parts}
    discounted = np.zeros((len(items), rows))
    for row, (*_, parts) in enumerate(items):
        discounted[row] = periods.sums(np.sum(list(parts.values()), axis=0))
        for name, each in parts.items():
            amounts[name][row] = periods.sums(each * growth)
    columns |= {name: amounts[name].ravel() for name in _ordered([*amounts])}
    columns |= {"total": np.sum(list(amounts.values()), axis=0).ravel()}

    splits = [
        own.market_parts(outcome["market"][recording.paths], periods.counted)
        for own, outcome in zip(profits, batch.outcomes, strict=True)
    ]
    market: dict[str, Any] = {
        "path": np.tile(paths, len(names)),
        "hedger": as_text_column(names, np.repeat(np.arange(len(names)), paths.size)),
    }
    further = [name for name in amounts if name.startswith("delta_")]
    for name in _ordered([*(n for s in splits for n in s), *further, *["basis"] * bool(further)]):
        each_hedger = [split.get(name, np.zeros(paths.size)) for split in splits]
        market[name] = np.concatenate(each_hedger)
    return {
        PROFIT: as_table(columns | {"discounted": discounted.ravel()}),
        MARKET_PARTS: as_table(market),
    }
