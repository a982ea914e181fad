"""Tables as CSV, Parquet and Excel files. Text stays text, and is never a formula."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from markets.core.errors import require, suggestion
from runs.analysis.export import as_csv_file
from runs.store.folder import Folder

FORMATS = ("csv", "parquet", "xlsx")
TABLES = ("today", "total", "groups", "shocks", "trades", "greeks", "policies")
_WORKBOOK = "risk.xlsx"
_ROWS, _LETTERS = 1_048_575, 32_767
"""What Excel holds below a heading, and in a cell."""


@dataclass(frozen=True)
class Destination:
    """A folder, which may hold other files too. It is checked before any slow work is done."""

    folder: Folder
    formats: Sequence[str]
    overwrite: bool

    def check(self) -> None:
        folder = self.folder
        require(folder.shown, "--out must not be empty")
        require(self.formats, f"formats needs one or more of {', '.join(FORMATS)}")
        for each in self.formats:
            require(each in FORMATS, f"unknown format {each!r}; {suggestion(each, FORMATS)}")
        require(not (folder.local and folder.local.is_file()), f"{folder} is a file, and no folder")
        require(
            not folder.shown.lower().endswith(tuple(f".{each}" for each in FORMATS)),
            "--out is a folder, which gets a file for each table: choose the kind with --format",
        )
        if (earlier := self._earlier()) and not self.overwrite:
            require(
                False,
                f"{folder} holds {earlier[0]}: pass --overwrite to replace it, or another --out",
            )

    def _earlier(self) -> list[str]:
        names = {_WORKBOOK, *(f"{name}.{kind}" for name in TABLES for kind in ("csv", "parquet"))}
        return sorted(name for name in self.folder.entries() if name.lower() in names)

    def write(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """All earlier tables go, so that yesterday's trades cannot pass for today's."""
        files = {_WORKBOOK: _workbook(tables)} if "xlsx" in self.formats else {}
        for name, table in tables.items():
            if "csv" in self.formats:
                files[f"{name}.csv"] = as_csv_file(records(table))
            if "parquet" in self.formats:
                files[f"{name}.parquet"] = _parquet(table)
        self.check()
        for name in self._earlier():
            if name not in files:
                self.folder.remove(name)
        for name, content in files.items():
            self.folder.write(name, content)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of plain values, with None for an empty cell."""
    return list(pa.Table.from_pandas(table, preserve_index=False).to_pylist())


def _parquet(table: pd.DataFrame) -> bytes:
    sink = io.BytesIO()
    pq.write_table(pa.Table.from_pandas(table, preserve_index=False), sink)
    return sink.getvalue()


def _workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    import xlsxwriter

    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"in_memory": True}) as book:
        bold, amount = book.add_format({"bold": True}), book.add_format({"num_format": "#,##0"})
        for name, table in tables.items():
            require(
                len(table) <= _ROWS,
                f"Excel holds {_ROWS:,} rows, and {name} has {len(table):,}: use --format parquet",
            )
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, heading in enumerate(table.columns):
                sheet.set_column(column, column, min(max(len(heading) + 2, 14), 40))
                _write_text(sheet, 0, column, heading, bold)
            for row, cells in enumerate(records(table), 1):
                for column, cell in enumerate(cells.values()):
                    if isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < 10**15):
                        large = isinstance(cell, float) and abs(cell) >= 10_000
                        sheet.write_number(row, column, cell, amount if large else None)
                    elif cell is not None:
                        _write_text(sheet, row, column, str(cell), None)
    return sink.getvalue()


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    require(len(text) <= _LETTERS, f"a cell has more than Excel's {_LETTERS:,} letters")
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, column, text, style)
