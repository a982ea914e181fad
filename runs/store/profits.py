"""A batch's explained profit as Arrow tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers
from runs.store.columns import as_table, as_text_column
from simulator.profit import Profit
from simulator.simulation import Batch, Simulation

PROFIT, MARKET_PARTS = "profit", "market_parts"

MOST_DAILY = 10
"""A run of more paths than this stores its profit by month, and not by day."""

_ORDER = (
    *("delta", "gamma", "vega", "rho", "carry", "basis", "mortality", "catastrophes"),
    *("insurance", "cover", "trading_costs", "loading", "unexplained"),
)


def months(times: Array, dates: NDArray[Any] | None) -> Integers:
    """The month in which each period ends: since 1970 if it has a date, or else since the start."""
    if dates is not None:
        return np.asarray(dates.astype("datetime64[M]").astype(np.int64))
    return np.asarray(np.ceil(12 * times - 12 * INSTANT).astype(np.int64) - 1)


def is_part(column: str) -> bool:
    return column in _ORDER or column.startswith("delta_")


def _ordered(parts: Sequence[str]) -> list[str]:
    return sorted(set(parts), key=lambda n: (_ORDER.index(n if n in _ORDER else "delta"), n))


def profit_tables(
    simulation: Simulation,
    batch: Batch,
    profits: Sequence[Profit],
    dates: NDArray[Any] | None,
    daily: bool,
) -> dict[str, pa.Table]:
    """`dates` has shape (ticks + 1, recorded paths). Rows run by hedger, item, path and time."""
    recording = profits[0].recording
    clock = simulation.clock
    paths = recording.paths + batch.paths.start
    names = [d.hedger.name for d in simulation.desks]
    ticks = np.repeat(np.arange(1, clock.ticks + 1)[:, None], paths.size, axis=1)
    stops = simulation.market.stops(clock, paths)
    counted = ticks <= (clock.ticks if stops is None else stops)
    dates = None if dates is None else dates[1:]
    days = ticks if dates is None else dates
    periods = days if daily else months(clock.times[ticks], dates)

    def flat(column: NDArray[Any]) -> NDArray[Any]:
        return column.T.ravel() if stops is None else column.T[counted.T]

    period = flat(periods)
    path = flat(np.broadcast_to(paths, ticks.shape))
    firsts = np.flatnonzero(np.r_[True, (period[1:] != period[:-1]) | (path[1:] != path[:-1])])
    lasts = np.append(firsts[1:], period.size) - 1
    items = [(h, item, parts) for h, own in enumerate(profits) for item, parts in own.items.items()]
    columns: dict[str, Any] = {
        "path": np.tile(path[lasts], len(items)),
        "hedger": as_text_column(names, np.repeat([h for h, *_ in items], lasts.size)),
        "item": as_text_column(
            [item for _, item, _ in items], np.repeat(np.arange(len(items)), lasts.size)
        ),
        "time": np.tile(clock.times[flat(ticks)[lasts]], len(items)),
    }
    if dates is not None:
        columns["date"] = np.tile(flat(dates)[lasts], len(items))
    growth = 1 / recording.market["discount"][1:]
    amounts = {n: np.zeros((len(items), lasts.size)) for *_, parts in items for n in parts}
    discounted = np.zeros((len(items), lasts.size))
    for row, (*_, parts) in enumerate(items):
        discounted[row] = np.add.reduceat(flat(np.sum(list(parts.values()), axis=0)), firsts)
        for name, each in parts.items():
            amounts[name][row] = np.add.reduceat(flat(each * growth), firsts)
    columns |= {name: amounts[name].ravel() for name in _ordered([*amounts])}
    columns |= {"total": np.sum(list(amounts.values()), axis=0).ravel()}

    splits = [
        own.market_parts(outcome["market"][recording.paths], counted)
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
