"""Tables as CSV, Parquet and Excel files. Text stays text, and is never a formula."""

import io
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from markets.core.errors import require, suggestion
from runs.analysis.export import as_csv_file
from runs.analysis.workbook import Worksheet, as_workbook
from runs.store.folder import Folder
from runs.store.ownership import Ownership
from runs.today.release_2 import WORKBOOK, unrecorded_tables

FORMATS = ("csv", "parquet", "xlsx")
TABLES = ("today", "total", "groups", "shocks", "stresses", "trades", "greeks", "policies")
_ALWAYS = ("today", "total", "shocks", "policies")


@dataclass(frozen=True)
class Destination:
    """A folder, which may hold other files too. It is checked before any slow work is done."""

    folder: Folder
    formats: Sequence[str]
    overwrite: bool

    def check(self, tables: Collection[str] = (), inputs: Collection[str] = ()) -> None:
        """`tables` are any beyond the usual ones, and `inputs` the files that have been read."""
        folder = self.folder
        require(folder.shown, "--out must not be empty")
        require(self.formats, f"formats needs one or more of {', '.join(FORMATS)}")
        for each in self.formats:
            require(each in FORMATS, f"unknown format {each!r}; {suggestion(each, FORMATS)}")
        require(not folder.is_file(), f"{folder} is a file, and no folder")
        require(
            not folder.shown.lower().endswith(tuple(f".{each}" for each in FORMATS)),
            "--out is a folder, which gets a file for each table: choose the kind with --format",
        )
        folder.require_writable()
        own = self._own(inputs)
        kinds = [each for each in self.formats if each != "xlsx"]
        names = [f"{table}.{kind}" for table in (*_ALWAYS, *tables) for kind in kinds]
        own.check([*names, WORKBOOK] if "xlsx" in self.formats else names)
        if earlier := sorted(own.intact()):
            own.require_unread(earlier)
            require(
                self.overwrite,
                f"{folder} holds {earlier[0]}: pass --overwrite to replace it, or another --out",
            )

    def _own(self, inputs: Collection[str]) -> Ownership:
        own = Ownership(self.folder, "risk", inputs)
        if self.folder.exists(own.record):
            return own
        return replace(own, vouched=unrecorded_tables(self.folder))

    def write(self, tables: Mapping[str, pd.DataFrame], inputs: Collection[str]) -> None:
        """Its earlier tables all go, so that yesterday's trades cannot pass for today's."""
        files = {WORKBOOK: _workbook(tables)} if "xlsx" in self.formats else {}
        for name, table in tables.items():
            if "csv" in self.formats:
                files[f"{name}.csv"] = as_csv_file(records(table))
            if "parquet" in self.formats:
                files[f"{name}.parquet"] = _parquet(table)
        self.check(tables, inputs)
        self._own(inputs).write(files)
        self._own(inputs).clear(keep=files)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of plain values, with None for an empty cell."""
    return list(pa.Table.from_pandas(table, preserve_index=False).to_pylist())


def _parquet(table: pd.DataFrame) -> bytes:
    sink = io.BytesIO()
    pq.write_table(pa.Table.from_pandas(table, preserve_index=False), sink)
    return sink.getvalue()


def _workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    sheets = {name: Worksheet([*table.columns], records(table)) for name, table in tables.items()}
    return as_workbook(sheets, "use --format parquet")
