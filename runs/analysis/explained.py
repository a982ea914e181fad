"""The explained profit: its totals, the risks that it shows, and its table by period."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pyarrow as pa

from markets.core.errors import require
from markets.core.kernels import Array, Integers
from runs.analysis.sample import Sample, within
from runs.analysis.statistics import Covariance, Figures
from runs.store.columns import as_column, as_dates, as_numbers
from runs.store.periods import months
from runs.store.profits import MARKET_PARTS, PROFIT, is_part
from runs.store.stored import Stored
from simulator.profit import LIABILITY, NET, UNEXPLAINED

Period: TypeAlias = Literal["day", "month", "quarter", "year"]

_MONTHS = {"month": 1, "quarter": 3, "year": 12}


def blocks(table: pa.Table, columns: list[str]) -> dict[str, dict[str, Array]]:
    """Part of a profit table by hedger and item, the net last, with shape (columns, rows)."""
    path = as_numbers(table["path"])
    time = as_numbers(table["time"])
    firsts = np.flatnonzero((path == path[0]) & (time == time[0])).tolist()
    amounts = np.stack([as_numbers(table[name]).reshape(len(firsts), -1) for name in columns], 1)
    found: dict[str, dict[str, Array]] = defaultdict(dict)
    for first, own in zip(firsts, amounts, strict=True):
        found[table["hedger"][first].as_py()][table["item"][first].as_py()] = own
    return {name: items | {NET: np.sum([*items.values()], axis=0)} for name, items in found.items()}


def explained_profit(sample: Sample) -> dict[str, Any]:
    """By hedger: each item's mean total by part, and each part's share of the net's variance."""
    if not sample.stored.has(within(sample.place, PROFIT)):
        return {}
    totals: dict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(float))
    spreads: dict[tuple[str, str], Covariance] = defaultdict(Covariance)
    for table in sample.stored.parts(within(sample.place, PROFIT)):
        columns = [*filter(is_part, table.column_names), "total"]
        for name, items in blocks(table, columns).items():
            for item, amounts in items.items():
                totals[name][item] += amounts.sum(axis=1) / sample.facts["recorded"]
            for item in (LIABILITY, NET):
                spreads[name, item].add(items[item])
    found = {}
    rest = columns.index(UNEXPLAINED)
    for name, items in totals.items():
        book, net = (spreads[name, item].matrix for item in (LIABILITY, NET))
        floor = 1e-24 * max(book[-1, -1], (sample.hedgers[name]["price"] or 0.0) ** 2)
        shares = (net[-1, :-1] / net[-1, -1]).tolist() if net[-1, -1] > floor else []
        causes = np.abs(items[NET][:-1])
        largest = float(np.delete(causes, rest).max())
        found[name] = {
            "items": {i: dict(zip(columns, a.tolist(), strict=True)) for i, a in items.items()},
            "shares": dict(zip(columns, shares, strict=False)),
            "unexplained": float(book[rest, rest] / book[-1, -1]) if book[-1, -1] > floor else None,
            "unexplained_total": float(causes[rest]) / largest if largest**2 > floor else None,
        }
    return found


def market_parts(sample: Sample) -> dict[str, dict[str, Figures]]:
    """By hedger and part. `share` is of the variance of the `market` source, on recorded paths."""
    if not sample.stored.has(within(sample.place, MARKET_PARTS)):
        return {}
    spread = Covariance()
    for table in sample.stored.parts(within(sample.place, MARKET_PARTS)):
        names = [*filter(is_part, table.column_names)]
        parts = [as_numbers(table[name]).reshape(len(sample.names), -1) for name in names]
        spread.add(np.stack([*parts, np.sum(parts, axis=0)], axis=1))
    found: dict[str, dict[str, Figures]] = {}
    for hedger, means, matrix in zip(
        sample.names, spread.mean.tolist(), spread.matrix.tolist(), strict=True
    ):
        varies = matrix[-1][-1] > 1e-24 * max(
            (sample.hedgers[hedger]["price"] or 0.0) ** 2, matrix[1][1]
        )
        found[hedger] = {
            name: {
                "mean": means[k],
                "sd": matrix[k][k] ** 0.5 if spread.count > 1 else None,
                "share": matrix[-1][k] / matrix[-1][-1] if varies else None,
            }
            for k, name in enumerate(names)
        }
    return found


def instrument_gains(sample: Sample) -> dict[str, dict[str, Figures]]:
    """By hedger and instrument, discounted, on all paths. It is empty if only the index trades."""
    names = [name for name in sample.columns if name.startswith("gains_")]
    spread = Covariance()
    found = defaultdict[str, dict[str, Figures]](dict)
    for part in sample.parts(*names) if names else ():
        spread.add(np.stack(list(part.values()), axis=1))
    for (hedger, place), mean in np.ndenumerate(spread.mean) if names else ():
        sd = float(spread.matrix[hedger, place, place]) ** 0.5
        paths = spread.count
        if mean or sd:
            own = {"sd": sd, "mean_se": sd / paths**0.5} if paths > 1 else {}
            figures: Figures = {"mean": float(mean), "mean_se": None, "sd": None, **own}
            found[sample.names[hedger]][names[place].removeprefix("gains_")] = sample.known(figures)
    return dict(found)


def path_rows(stored: Stored, path: int, table: str = PROFIT) -> pa.Table | None:
    """One path's rows of the profit, or of another `table` like it, if it has any."""
    for part in stored.parts(table) if stored.has(table) else ():
        if (rows := np.flatnonzero(as_numbers(part["path"]) == path)).size:
            return part.take(as_column(rows))
    return None


def path_periods(stored: Stored, path: int, by: Period | None = None) -> list[dict[str, Any]]:
    """The rows of `by_period` for a path whose profit is stored, and else none."""
    table = path_rows(stored, path)
    return [] if table is None else [*by_period(table, by or usual_period(Sample(stored).facts))]


def usual_period(facts: dict[str, Any]) -> Period:
    """One that gives a simulation a table of a dozen rows or so."""
    years = facts["ticks"] / facts["ticks_per_year"]
    return "month" if years < 1.3 else "quarter" if years < 4.1 else "year"


def by_period(table: pa.Table, by: Period) -> Iterator[dict[str, Any]]:
    """One path's profit table as a row for each hedger, period and item, the net included."""
    columns = [*filter(is_part, table.column_names), "total", "discounted"]
    hedgers = blocks(table, columns)
    rows = next(iter(hedgers.values()))[NET].shape[1]
    firsts, labels = periods_in(table.slice(0, rows), by)
    for name, items in hedgers.items():
        sums = {item: np.add.reduceat(a, firsts, axis=1).T.tolist() for item, a in items.items()}
        for place, label in enumerate(labels):
            for item, amounts in sums.items():
                row = {"hedger": name, "period": label, "item": item}
                yield row | dict(zip(columns, amounts[place], strict=True))


def periods_in(table: pa.Table, by: Period) -> tuple[Integers, list[str]]:
    """Of rows that run once through a path's time: the first of each period, and its name."""
    require(by in get_args(Period), f"by is one of {', '.join(get_args(Period))}, not {by!r}")
    dates = as_dates(table["date"]) if "date" in table.column_names else None
    times = as_numbers(table["time"])
    periods = np.arange(times.size) if by == "day" else months(times, dates) // _MONTHS[by]
    firsts = np.flatnonzero(np.diff(periods, prepend=periods[0] - 1))
    if by == "day":
        labels = [f"Tick {row + 1}" for row in firsts] if dates is None else [*map(str, dates)]
    else:
        labels = [_label(int(periods[row]) * _MONTHS[by], by, dates is not None) for row in firsts]
    return firsts, labels


def _label(month: int, by: Period, dated: bool) -> str:
    """Of the period that begins with a month, as `months` counts them."""
    year = f"{1970 + month // 12}" if dated else f"Year {month // 12 + 1}"
    if by == "month":
        return f"{year}-{month % 12 + 1:02d}" if dated else f"{year} M{month % 12 + 1:02d}"
    return f"{year} Q{month % 12 // 3 + 1}" if by == "quarter" else year
