"""Reads the extracts of one table of model points: their dates, policies and ids."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np

from markets.core.clock import Clock
from markets.core.errors import naming, require
from markets.core.kernels import Integers
from policies.book import Book
from policies.life.contract import Contract
from policies.policy_columns import PolicyColumns
from runs.files.findings import Findings, naming_file, shown
from runs.files.lists.moves import id_columns
from runs.files.tables.reading import read_table
from runs.files.tables.table import Table
from runs.scenario.checks.unit_warnings import UnitWarnings
from runs.scenario.model_points.cohorts import cohorts_in, points_per_row
from runs.scenario.model_points.dated import (
    dates_column,
    days_in,
    of_one_date,
    opening_table,
    stated_on,
)
from runs.scenario.model_points.keys import DatedExtracts, PointsKeys
from runs.scenario.setting import Setting

_PLAINEST = r"((policy|contract) ?)?(id|no|nr|number)"
"""Of several columns that are named as ids are, one of these is meant."""


@dataclass(frozen=True, eq=False)
class Extract:
    """One table of model points, as it stood on its `keys.valuation_date`.

    rows: the row that each of its `policies` comes from.
    before: the same policies under the assumptions of the last extract, if it changes any.
    """

    keys: PointsKeys
    table: Table
    policies: PolicyColumns
    rows: Integers
    before: PolicyColumns | None = None

    @classmethod
    def of(
        cls, keys: PointsKeys, table: Table, policies: PolicyColumns, setting: Setting
    ) -> "Extract":
        rows = np.arange(len(table))
        if len(policies) > len(table):
            folder = setting.inputs.located(keys.file).parent
            rows = np.repeat(rows, points_per_row(table, keys, setting, folder))
        return cls(keys, table, policies, rows)

    @cached_property
    def row_of(self) -> dict[str, int]:
        """By id, in the order of the rows."""
        with naming_file(self.keys.file):
            return _rows_by_id(self.table, _id_column(self.table, self.keys))

    @cached_property
    def ids(self) -> list[str]:
        """Each policy's."""
        names = list(self.row_of)
        return [names[row] for row in self.rows.tolist()]


def first_extract(entry: PointsKeys, policies: PolicyColumns, setting: Setting) -> Extract:
    """The book at the start, whose `policies` have been read."""
    with naming_file(entry.file):
        path = setting.inputs.located(entry.file)
        table, keys = opening_table(path, entry, Findings(release=setting.release))
        return Extract.of(keys, table, policies, setting)


def extract_dates(entry: PointsKeys, first: Extract, setting: Setting) -> list[date]:
    """Those of the later extracts, in order."""
    if not isinstance(stacked := entry.extracts, DatedExtracts):
        return list(stacked or ())
    keys = entry.model_copy(update={"file": stacked.file})
    path = setting.inputs.located(stacked.file)
    with naming_file(stacked.file):
        table = read_table(path, keys, Findings(release=setting.release))
        column = dates_column(table, stacked)
        days = days_in(table, column, keys)
        _require_in_order(table, column, days, keys)
        if stacked.file == entry.file:
            days = days[days > first.keys.valuation_date]
            require(days.size, f"it has no date after {first.keys.valuation_date}")
        return list(np.unique(days).tolist())


def later_extracts(
    entry: PointsKeys, spots: Mapping[date, float], setting: Setting, clock: Clock
) -> Iterator[Extract]:
    """Those of the dates in `spots`, which has the index on each of them.

    Their policies are kept on the clock's ticks alone, which halves the memory that they take.
    """
    if isinstance(stacked := entry.extracts, DatedExtracts):
        yield from _stacked(entry, stacked, spots, setting, clock)
        return
    keys = entry
    for day, spot in spots.items():
        earlier = keys
        with naming(f"extracts.{day}"):
            keys = keys.updated((stacked or {})[day])
            yield _single(keys, earlier.defaults, day, _at(setting, spot), clock)


def _at(setting: Setting, spot: float) -> Setting:
    return replace(setting, spot=spot, unit_warnings=UnitWarnings(spot))


def _single(
    keys: PointsKeys, assumed: dict[str, object], day: date, setting: Setting, clock: Clock
) -> Extract:
    """`assumed` are the defaults of the extract before it."""

    def reader(path: Path, findings: Findings) -> Extract:
        table = read_table(path, keys, findings)
        own = of_one_date(table, keys, day)
        extract = _read(own, table, setting, clock)
        if assumed == keys.defaults:
            return extract
        with naming("under the earlier assumptions"):
            earlier = own.model_copy(update={"defaults": assumed})
            before = _read(earlier, table, setting, clock).policies
            require(len(before) == len(extract.policies), "paid_up_rate splits its rows otherwise")
        return replace(extract, before=before)

    how = keys, assumed, day, setting.for_policies, clock
    return setting.inputs.read(keys.file, "policies", how, reader)


def _stacked(
    entry: PointsKeys,
    stacked: DatedExtracts,
    spots: Mapping[date, float],
    setting: Setting,
    clock: Clock,
) -> Sequence[Extract]:
    keys = entry.model_copy(update={"file": stacked.file})

    def reader(path: Path, findings: Findings) -> list[Extract]:
        table = read_table(path, keys, findings)
        column = dates_column(table, stacked)
        days = days_in(table, column, keys)
        return [
            _read(
                stated_on(day, keys, table, column),
                table.only(days == day),
                _at(setting, spot),
                clock,
            )
            for day, spot in spots.items()
        ]

    how = keys, spots, setting.for_policies, clock
    return setting.inputs.read(keys.file, "policies", how, reader)


def _read(keys: PointsKeys, table: Table, setting: Setting, clock: Clock) -> Extract:
    _rows_by_id(table, _id_column(table, keys))  # Its ids are the quickest to check.
    with setting.unit_warnings.under(f"extracts.{keys.valuation_date}"):
        policies = cohorts_in(table, keys, setting, setting.inputs.located(keys.file).parent)
    require_lives(policies)
    return Extract.of(keys, table, Book(policies).on(clock).columns, setting)


def require_lives(policies: PolicyColumns) -> None:
    require(
        all(isinstance(form, Contract) for form in policies.forms),
        "only life policies and options can join or leave the book during a run",
    )


def _id_column(table: Table, keys: PointsKeys) -> int:
    if keys.id_column is not None:
        return table.find(keys.id_column)
    found = id_columns(table)
    found = table.called(_PLAINEST, found) or found
    require(
        len(found) == 1,
        "extracts are matched by id, and "
        + (f"its ids could be in {table.names(found)}" if found else "it has no column of ids")
        + ": name one as id_column",
    )
    return found[0]


def names_in(table: Table, column: int) -> list[str]:
    """A column's cells as they are compared from one extract to the next."""
    return [unicodedata.normalize("NFC", cell.strip()) for cell in table.texts(column).to_pylist()]


def _rows_by_id(table: Table, column: int) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row, name in enumerate(names_in(table, column)):
        if not name:
            raise table.fault(row, column, "the id is missing, and extracts are matched by it")
        if rows.setdefault(name, row) != row:
            repeated = f"the id {shown(name)} is repeated: it is on {table.place(rows[name])} too"
            raise table.fault(row, column, repeated)
    return rows


def _require_in_order(table: Table, column: int, days: np.ndarray, keys: PointsKeys) -> None:
    """The rows may run by date or by policy, but each policy's dates must not go back."""
    latest: dict[str, int] = {}
    for row, name in enumerate(names_in(table, _id_column(table, keys))):
        if name and days[row] < days[earlier := latest.get(name, row)]:
            raise table.fault(
                row,
                column,
                f"the extracts are out of order: {shown(name)} is dated {days[row]} here, and "
                f"{days[earlier]} on {table.place(earlier)}",
            )
        latest[name] = row
