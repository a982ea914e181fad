"""Opens a file of options as a table with a row for each strike of each expiry."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from markets.core.errors import require
from markets.core.kernels import Integers
from runs.files.columns.maturities import years_in
from runs.files.findings import Findings
from runs.files.keys import ChainReading
from runs.files.options.banner import Banner, read_banner
from runs.files.options.columns import NAMES, Columns
from runs.files.shapes import DATE, NUMBER, VALUE, Cells, has_shape, plain
from runs.files.tables.grid import Grid
from runs.files.tables.headers import Header
from runs.files.tables.layout import leave_out_lines
from runs.files.tables.parquet import is_parquet
from runs.files.tables.reading import read_grid, read_table, table_in
from runs.files.tables.table import Table

_FIRST_ROWS = 30
_FEWEST_ACROSS = 2
_AXES = ("term", "expiry", "strike", "moneyness")


def open_table(path: Path, keys: ChainReading, findings: Findings) -> tuple[Table, Banner]:
    if is_parquet(path):
        return _lengthened(read_table(path, keys, findings), keys), Banner()
    grid = read_grid(path, keys, findings)
    line = keys.header or _header_line(grid)
    above = np.flatnonzero((grid.lines < (line or 0)) & (grid.extents > 0)).tolist()
    banner = read_banner([grid.row(index) for index in above[-_FIRST_ROWS:]], findings)
    if banner == Banner():
        leave_out_lines(grid, above, "a title", findings)
    table = table_in(grid, keys.model_copy(update={"header": line}), findings)
    return _lengthened(table, keys), banner


def _header_line(grid: Grid) -> int | None:
    """The line of a header that would be taken for something else: Cboe's, which has figures right
    above it, or a wide table's, which has figures in it."""
    rows = np.flatnonzero(grid.extents)[:_FIRST_ROWS]
    for index in rows:
        names = list(map(plain, grid.row(index)))
        if {"calls", "puts"} <= set(names) and any(name.endswith("bid") for name in names):
            return int(grid.lines[index])
    widest = grid.extents[rows].max(initial=0)
    for index in rows[grid.extents[rows] == widest][:1]:
        row = grid.row(index)
        across = [cell for cell in row if _is_point(cell)]
        if len(across) >= _FEWEST_ACROSS and not has_shape(row[0], VALUE) and not _is_point(row[0]):
            return int(grid.lines[index])
    return None


def _is_point(name: str) -> bool:
    """Whether a column's name is a point on an axis, as "90%", "3M" and a date are."""
    return has_shape(name, f"{NUMBER}|{DATE}") or (name[:1].isdecimal() and bool(years_in(name)))


def _lengthened(table: Table, keys: ChainReading) -> Table:
    """A wide table of volatilities gets a row for each cell. Any other stays as it is."""
    names = [labels[-1] if labels else "" for labels in table.header.labels]
    names = ["100%" if name.upper() == "ATM" else name for name in names]
    across = [column for column, name in enumerate(names) if _is_point(name)]
    columns = Columns(table, keys)
    if len(across) < _FEWEST_ACROSS or columns.every("bid") or columns.every("volatility"):
        return table
    kept = [column for column in table.columns if column not in across]
    require(kept, "it has no column of terms or strikes beside its volatilities")
    labels = [table.header.labels[column] for column in kept]
    points = [names[column] for column in across]
    corner = len(kept) - 1 if kept[-1] < across[0] else 0
    down, axis = _axes(columns, kept[corner], points)
    if down:
        labels[corner] = (down,)
    known = {column for role in NAMES for column in columns.every(role)}
    strays = [column for column in table.numeric(*across, kept[corner]) if column not in known]
    table.leave_out_columns(strays, ", since they name no strike or term", sure=False)

    def fetch(column: int, rows: Integers) -> Cells:
        row, place = np.divmod(rows, len(across))
        if column < len(kept):
            return table.fetch(kept[column], table.rows[row])
        if column == len(kept):
            return pa.array(points).take(place)
        cells = pa.concat_arrays([table.texts(each) for each in across])
        return cells.take(place * len(table) + row)

    return replace(
        table,
        header=Header((*labels, (axis,), ("volatility",)), table.header.title),
        fetch=fetch,
        rows=np.arange(len(table) * len(across)),
        lines=np.repeat(table.lines[table.rows], len(across)),
    )


def _axes(columns: Columns, corner: int, points: list[str]) -> tuple[str | None, str]:
    """A name for the axis that runs down, unless it has one, and for the one that runs across."""
    table = columns.table
    name = table.name(corner)
    halves = [half.strip() for half in re.split(r"[\\/|]", name)]
    if len(halves) == 2 and all(map(_names_axis, halves)):  # As in "Term \ Strike".
        return halves[0], halves[1]
    if columns.every("strike") or columns.every("moneyness"):
        return None, "maturity"
    if not has_shape(points[0], NUMBER):
        return "strike", "maturity"
    if columns.every("term") or columns.every("expiry"):
        return None, "strike"
    require(
        not table.holds(corner, f"{NUMBER}|{DATE}"),
        'head its first column "expiry", "term", "strike" or "moneyness", to say what it holds',
    )
    return "maturity", "strike"


def _names_axis(name: str) -> bool:
    return any(re.fullmatch(rank, plain(name)) for role in _AXES for rank in NAMES[role])
