"""A batch's outcomes, ledger and events as Arrow tables."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from policies.liability import JOURNAL
from runs.store.columns import as_column, as_table, as_text_column
from simulator.recorder import ACCOUNT, MARKET, Recording
from simulator.simulation import Batch, Simulation


def batch_tables(simulation: Simulation, batch: Batch) -> dict[str, pa.Table]:
    """Only a batch with recorded paths has a ledger and events, and the first, even if empty."""
    starts = simulation.market.starts(simulation.clock)
    tables = {"outcomes": _outcomes(simulation, batch, starts)}
    if batch.recording or batch.paths.start == 0:
        recording = batch.recording or _nothing_recorded(simulation)
        paths = recording.paths + batch.paths.start
        first = None if starts is None else starts[paths]
        tables["ledger"] = _ledger(simulation, recording, paths, first)
        tables["events"] = _events(simulation, recording, batch.paths.start, starts)
    return tables


def _nothing_recorded(simulation: Simulation) -> Recording:
    shape = simulation.clock.ticks + 1, 0
    sizes = (len(ACCOUNT) + 1 + len(desk.criterion.instruments()) for desk in simulation.desks)
    accounts = [np.empty((size, *shape)) for size in sizes]
    return Recording(np.empty(0, np.int64), np.empty((len(MARKET), *shape)), accounts)


def _hedgers(simulation: Simulation, rows_each: int) -> pa.Array:
    names = [desk.hedger.name for desk in simulation.desks]
    return as_text_column(names, np.repeat(np.arange(len(names)), rows_each))


def _outcomes(simulation: Simulation, batch: Batch, starts: NDArray[Any] | None) -> pa.Table:
    paths = np.tile(np.arange(batch.paths.start, batch.paths.stop), len(batch.outcomes))
    columns = {"path": paths, "hedger": _hedgers(simulation, len(batch.paths))}
    if starts is not None:
        columns["start"] = starts[paths]
    for name in batch.outcomes[0]:
        columns[name] = np.concatenate([outcome[name] for outcome in batch.outcomes])
    columns["trades"] = columns["trades"].astype(np.int64)
    return as_table(columns)


def _ledger(
    simulation: Simulation, recording: Recording, paths: NDArray[Any], starts: NDArray[Any] | None
) -> pa.Table:
    """Rows run by hedger, then path, then tick."""
    times, hedgers = simulation.clock.times, len(simulation.desks)
    rows_each = paths.size * times.size
    columns: dict[str, Any] = {
        "path": np.tile(np.repeat(paths, times.size), hedgers),
        "hedger": _hedgers(simulation, rows_each),
        "time": np.tile(times, paths.size * hedgers),
    }
    if starts is not None:
        columns["date"] = np.tile((starts[:, None] + np.arange(times.size)).ravel(), hedgers)
    spot, discount, payments = (np.tile(rows.T.ravel(), hedgers) for rows in recording.market)
    columns |= {"spot": spot, "discount": discount}

    own: dict[str, NDArray[Any]] = {}
    for index, (desk, account) in enumerate(zip(simulation.desks, recording.accounts, strict=True)):
        others = (f"position_{each.name}" for each in desk.criterion.instruments())
        for name, rows in zip((*ACCOUNT, "position", *others), account, strict=True):
            own.setdefault(name, np.zeros((hedgers, *rows.T.shape)))[index] = rows.T
    reserve, gains, costs = (own.pop(name).ravel() for name in ACCOUNT)
    columns |= {name: rows.ravel() for name, rows in own.items()}
    columns |= {"reserve": reserve, "payments": payments, "gains": gains, "trading_costs": costs}
    return as_table(columns | {"cost": reserve + payments - gains + costs})


def _events(
    simulation: Simulation, recording: Recording, first_path: int, starts: NDArray[Any] | None
) -> pa.Table:
    book, journal = simulation.book, recording.journal
    sizes = [rows.size for _, _, rows in journal]
    rows = np.frombuffer(b"".join(rows.tobytes() for _, _, rows in journal), JOURNAL)
    ticks = np.repeat(np.array([tick for tick, _, _ in journal], np.int64), sizes)
    owners = np.repeat(np.array([owner for _, owner, _ in journal], np.int64), sizes)
    order = np.lexsort((rows["time"], rows["path"]))
    rows, ticks, owners = rows[order], ticks[order], owners[order]

    labels = [label for liability in book.liabilities for label in liability.labels]
    picks = rows["label"] + np.cumsum([0, *(len(each.labels) for each in book.liabilities)])[owners]
    # A row for a whole liability belongs to a policy only if the liability has just one.
    members = [[group[0] if len(group) == 1 else -1, *group] for group in book.members]
    places = np.cumsum([0, *map(len, members)])[owners] + 1 + rows["point"]
    policies = np.concatenate(members)[places]
    discount = recording.market[MARKET.index("discount")]
    claims = np.array([label.kind == "claim" for label in labels], bool)

    paths = rows["path"].astype(np.int64) + first_path
    columns: dict[str, Any] = {
        "path": paths,
        "time": rows["time"],
        "settled": simulation.clock.times[ticks],
    }
    if starts is not None:
        columns["date"] = starts[paths] + ticks
    return as_table(
        columns
        | {
            "policy": as_column(policies, policies >= 0),
            "kind": as_text_column([label.kind for label in labels], picks),
            "source": as_text_column([label.source for label in labels], picks),
            "target": as_text_column([label.target for label in labels], picks),
            "count": rows["count"].astype(np.int64),
            "size": as_column(rows["size"], claims[picks]),
            "amount": rows["amount"]
            * discount[ticks, np.searchsorted(recording.paths, rows["path"])],
        }
    )
