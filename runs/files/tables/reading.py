"""The one table reader: text, workbooks and Parquet."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from markets.core.errors import InputError, require
from runs.files.findings import Findings, listed, option, shown
from runs.files.keys import Dialect
from runs.files.limits import MOST_BYTES
from runs.files.tables.across import with_dates_down
from runs.files.tables.grid import Grid
from runs.files.tables.headers import check_widths, read_header
from runs.files.tables.layout import NoTableError, find_layout
from runs.files.tables.parquet import is_parquet, read_parquet
from runs.files.tables.separators import text_grid
from runs.files.tables.table import Table
from runs.files.tables.workbooks import is_workbook, sheets
from runs.files.text import decode, encoding_of, read_bytes


def read_table(path: Path, dialect: Dialect, findings: Findings) -> Table:
    if is_parquet(path):
        findings.record(format="parquet")
        return selected(read_parquet(path, findings), dialect.where)
    return table_in(read_grid(path, dialect, findings), dialect, findings)


def read_dated_table(path: Path, dialect: Dialect, findings: Findings) -> Table:
    """As `read_table`, but turned if the dates run across the columns."""
    if is_parquet(path):
        return read_table(path, dialect, findings)
    grid = read_grid(path, dialect, findings)
    turned = with_dates_down(grid)
    if turned is None:
        return table_in(grid, dialect, findings)
    findings.note("its dates run across the columns, so each row is read as a column")
    headed = dialect.model_copy(update={"header": None})
    return replace(table_in(turned, headed, findings), turned=True)


def read_grid(path: Path, dialect: Dialect, findings: Findings) -> Grid:
    data = read_bytes(path, MOST_BYTES)
    if is_workbook(data):
        return _sheet(data, dialect, findings)
    encoding = dialect.encoding or encoding_of(data)
    return grid_in(decode(data, encoding), encoding, dialect, findings)


def grid_in(text: str, encoding: str, dialect: Dialect, findings: Findings) -> Grid:
    start = text[:200].lstrip().lower()
    require(dialect.sheet is None, "sheet is for a workbook, and this is text")
    require(
        not start.startswith(("<!doctype", "<html", "<?xml", "<table", '{"', "[{", "{\n", "%pdf")),
        "it is a web page, XML, JSON or PDF, and no table: save the data as CSV or xlsx",
    )
    grid = text_grid(text, dialect.separator)
    findings.record(format="text", encoding=encoding, separator=grid.separator)
    return grid


def table_in(grid: Grid, dialect: Dialect, findings: Findings) -> Table:
    layout = find_layout(grid, dialect.header, findings)
    header = read_header(grid, layout, findings)
    check_widths(grid, layout.records, header)
    table = Table(
        header, grid.column, layout.records, grid.lines, findings, grid.separator, dialect.decimal
    )
    return selected(replace(table, strays=layout.strays), dialect.where)


def matching_rows(table: Table, where: Mapping[str, str] | None) -> Table:
    """The rows that hold the given text in the given columns, in any letter case."""
    for name, wanted in (where or {}).items():
        cells = pc.utf8_lower(table.texts(table.find(name)))
        table = table.only(np.asarray(pc.equal(cells, wanted.strip().lower())))
    return table


def selected(table: Table, where: Mapping[str, str] | None) -> Table:
    """As `matching_rows`, but some must be left."""
    for name, wanted in (where or {}).items():
        whole = table
        table = matching_rows(table, {name: wanted})
        if not table:
            known = listed(whole.sample.texts(whole.find(name)).unique().to_pylist())
            raise InputError(f"no row has {shown(wanted)} in {shown(name)}, which holds {known}")
    return table


def _sheet(data: bytes, dialect: Dialect, findings: Findings) -> Grid:
    """The sheet that was asked for, or the only one that holds a table."""
    names = []
    chosen = None
    seen = 0
    for name, grid in sheets(data, dialect.sheet):
        seen += 1
        try:
            records = find_layout(grid, None, Findings()).records
        except NoTableError:
            continue
        names.append((name, records.size > 1))
        if chosen is None or records.size > 1:
            chosen = name, grid
    if chosen is None:
        raise NoTableError("it has no rows of numbers")
    tables = [name for name, long in names if long] or [name for name, _ in names]
    require(len(tables) == 1, f"it has the sheets {listed(tables)}: choose with {option('sheet')}")
    if seen > 1:
        findings.note(f"the sheet {shown(chosen[0])} is read")
    findings.record(format="workbook", sheet=chosen[0])
    return chosen[1]
