"""A batch's outcomes, ledger and events as Arrow tables."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from policies.liability import JOURNAL
from policies.policy_columns import LIVES
from runs.store.columns import as_column, as_table, as_text_column
from runs.store.periods import Periods
from runs.store.profits import MOST_DAILY, profit_tables
from runs.store.roll_forwards import ROLL_FORWARD, roll_forward_table
from simulator.profit import Profit
from simulator.recorder import Recording
from simulator.simulation import Batch, Simulation

_AMOUNTS = ("reserve", "payments", "gains", "trading_costs")


def batch_tables(simulation: Simulation, batch: Batch, daily: bool = False) -> dict[str, pa.Table]:
    """Only a batch with recorded paths has a ledger and events, and the first, even if empty.

    The profit is by day if `daily` or in a run of few paths, and otherwise by month.
    """
    starts = simulation.market.starts(simulation.clock)
    tables = {"outcomes": _outcomes(simulation, batch, starts)}
    if recording := batch.recording:
        paths = recording.paths + batch.paths.start
        dates = None
        if starts is not None:
            days = simulation.market.days(simulation.clock, paths)
            dates = starts[paths] + days.astype("timedelta64[D]")
        if recording.notes:
            desks = simulation.desks
            daily = daily or simulation.paths <= MOST_DAILY
            profits = [Profit(recording, desks, hedger) for hedger in range(len(desks))]
            periods = Periods(simulation, paths, dates, daily)
            tables |= profit_tables(batch, profits, periods)
            tables[ROLL_FORWARD] = roll_forward_table(profits, periods)
            accounts = zip(recording.accounts, profits, strict=True)
            recording = replace(recording, accounts=[own | each.greeks() for own, each in accounts])
        tables["ledger"] = _ledger(simulation, recording, paths, dates)
        tables["events"] = _events(simulation, recording, batch.paths.start, dates)
    return tables


def _hedgers(simulation: Simulation, rows_each: int) -> pa.Array:
    names = [desk.hedger.name for desk in simulation.desks]
    return as_text_column(names, np.repeat(np.arange(len(names)), rows_each))


def _outcomes(simulation: Simulation, batch: Batch, starts: NDArray[Any] | None) -> pa.Table:
    paths = np.tile(np.arange(batch.paths.start, batch.paths.stop), len(batch.outcomes))
    columns = {"path": paths, "hedger": _hedgers(simulation, len(batch.paths))}
    if starts is not None:
        columns["start"] = starts[paths]
    nothing = np.zeros(len(batch.paths))  # What a hedger gains on another's instrument.
    for name in dict.fromkeys(name for outcome in batch.outcomes for name in outcome):
        columns[name] = np.concatenate([outcome.get(name, nothing) for outcome in batch.outcomes])
    columns["trades"] = columns["trades"].astype(np.int64)
    return as_table(columns)


def _ledger(
    simulation: Simulation, recording: Recording, paths: NDArray[Any], dates: NDArray[Any] | None
) -> pa.Table:
    """Rows run by hedger, then path, then tick. On a history each date has one, its last tick's.

    `dates` has shape (ticks, paths).
    """
    times = simulation.clock.times
    hedgers = len(simulation.desks)
    kept: NDArray[np.bool_] | slice = slice(None)
    if dates is not None:
        stops = simulation.market.stops(simulation.clock, paths)
        ticks = np.arange(times.size)
        last = times.size - 1 if stops is None else stops
        passing = np.diff(dates, axis=0, append=dates[-1:]).astype(bool)
        kept = (passing | (ticks[:, None] == last)).T.ravel()

    def rows(column: NDArray[Any]) -> NDArray[Any]:
        return np.broadcast_to(column, (times.size, paths.size)).T.ravel()[kept]

    numbers = rows(paths)
    columns: dict[str, Any] = {
        "path": np.tile(numbers, hedgers),
        "hedger": _hedgers(simulation, numbers.size),
    }
    shared = (
        {"time": times[:, None]} | ({} if dates is None else {"date": dates}) | recording.market
    )
    columns |= {name: np.tile(rows(column), hedgers) for name, column in shared.items()}
    # A hedger holds none of another's instruments, and so gains nothing on them.
    known = {name: column for account in recording.accounts for name, column in account.items()}
    for name, column in known.items():
        other = column if name.startswith("price_") else np.zeros(1)
        columns[name] = np.concatenate([rows(each.get(name, other)) for each in recording.accounts])
    reserve, payments, gains, costs = (columns.pop(name) for name in _AMOUNTS)
    amounts = reserve, payments, gains, costs, reserve + payments - gains + costs
    return as_table(columns | dict(zip((*_AMOUNTS, "cost"), amounts, strict=True)))


def _events(
    simulation: Simulation, recording: Recording, first_path: int, dates: NDArray[Any] | None
) -> pa.Table:
    book = simulation.book
    journal = recording.journal
    sizes = [rows.size for _, _, rows in journal]
    rows = np.frombuffer(b"".join(rows.tobytes() for _, _, rows in journal), JOURNAL)
    ticks = np.repeat(np.array([tick for tick, _, _ in journal], np.int64), sizes)
    owners = np.repeat(np.array([owner for _, owner, _ in journal], np.int64), sizes)
    order = np.lexsort((rows["time"], rows["path"]))
    rows = rows[order]
    ticks = ticks[order]
    owners = owners[order]

    labels = [label for liability in book.liabilities for label in liability.labels]
    picks = rows["label"] + np.cumsum([0, *(len(each.labels) for each in book.liabilities)])[owners]
    # A row for a whole liability belongs to a policy only if the liability has just one.
    members = [[group[0] if len(group) == 1 else -1, *group] for group in book.members]
    places = np.cumsum([0, *map(len, members)])[owners] + 1 + rows["point"]
    policies = np.concatenate(members)[places]
    discount = recording.market["discount"]
    claims = np.array([label.kind == "claim" for label in labels], bool)

    fractional = (book.columns.own[:, LIVES] % 1).any()

    paths = rows["path"].astype(np.int64) + first_path
    columns: dict[str, Any] = {
        "path": paths,
        "time": rows["time"],
        "settled": simulation.clock.times[ticks],
    }
    recorded = np.searchsorted(recording.paths, rows["path"])
    if dates is not None:
        columns["date"] = dates[ticks, recorded]
    return as_table(
        columns
        | {
            "policy": as_column(policies, policies >= 0),
            "kind": as_text_column([label.kind for label in labels], picks),
            "source": as_text_column([label.source for label in labels], picks),
            "target": as_text_column([label.target for label in labels], picks),
            "count": rows["count"].astype(np.float64 if fractional else np.int64),
            "size": as_column(rows["size"], claims[picks]),
            "amount": rows["amount"] * discount[ticks, recorded],
        }
    )
