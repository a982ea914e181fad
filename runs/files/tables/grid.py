"""Rows of text cells, before anything is known of their meaning."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markets.core.kernels import Integers
from runs.files.findings import PlacedError
from runs.files.limits import MOST_CELLS, MOST_COLUMNS, MOST_ROWS, limit
from runs.files.shapes import Cells

SPACES, WIDE_SPACES, NO_SEPARATOR = "spaces", "wide-spaces", "none"
_ALIGNED = {SPACES: (r"[ \t]+", " "), WIDE_SPACES: (r"[ \t]{2,}|\t", "\t")}
_HELD = 500_000
"""The cells that are kept as Python objects at one time."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Row i is cells[starts[i]:starts[i + 1]], and begins on `lines[i]`. Rows may differ in length.

    `separator` is None for a sheet of a workbook.
    """

    cells: Cells
    starts: Integers
    lines: Integers
    separator: str | None = None

    @property
    def aligned(self) -> bool:
        return self.separator in _ALIGNED

    @cached_property
    def widths(self) -> Integers:
        return np.diff(self.starts)

    @cached_property
    def extents(self) -> Integers:
        """Each row's length without the empty cells at its end."""
        filled = np.concatenate([[-1], np.flatnonzero(pc.binary_length(self.cells).to_numpy())])
        last = filled[np.searchsorted(filled, self.starts[1:]) - 1]
        extents: Integers = np.maximum(last + 1 - self.starts[:-1], 0)
        return extents

    def row(self, index: int, most: int = MOST_COLUMNS) -> list[str]:
        size = min(self.extents[index], most)
        return list(self.cells.slice(self.starts[index], size).to_pylist())

    def column(self, index: int, rows: Integers) -> Cells:
        places = pa.array(self.starts[rows] + index, mask=self.widths[rows] <= index)
        return self.cells.take(places).fill_null("")


def grid_of(rows: Iterable[tuple[int, Sequence[str]]], separator: str | None = None) -> Grid:
    """From each row's line and cells."""
    chunks = []
    held = list[str]()
    starts = [0]
    lines = []
    for line, row in rows:
        held += row
        starts.append(starts[-1] + len(row))
        lines.append(line)
        if len(held) > _HELD:
            chunks.append(pa.array(held, pa.string()))
            held = []
    cells = pa.concat_arrays([*chunks, pa.array(held, pa.string())])
    return _trimmed(cells, np.array(starts), np.array(lines, np.int64), separator)


def split(text: str, separator: str, first_line: int = 1) -> Grid:
    mark = {"tab": "\t", NO_SEPARATOR: "\0"}.get(separator, separator)
    limit(text.count("\n"), MOST_ROWS, "rows")
    lines = pc.split_pattern(pa.array([text], pa.string()), "\n").values
    if separator in _ALIGNED:
        gap, mark = _ALIGNED[separator]
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), gap, mark)
    marks = pc.count_substring(lines, mark)
    limit(pc.sum(marks).as_py() + len(lines), MOST_CELLS, "cells")
    limit(pc.max(marks).as_py() + 1, MOST_COLUMNS, "columns")
    if '"' in text:
        return grid_of(_quoted(lines.to_pylist(), mark, first_line), separator)
    rows = pc.split_pattern(lines, mark)
    starts = rows.offsets.to_numpy().astype(np.int64)
    return _trimmed(rows.values, starts, first_line + np.arange(len(lines)), separator)


def _trimmed(cells: Cells, starts: Integers, lines: Integers, separator: str | None) -> Grid:
    return Grid(pc.utf8_trim_whitespace(cells), starts, lines, separator)


def _quoted(lines: list[str], mark: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=mark, skipinitialspace=True)
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1:  # A stray quote would swallow the rows that follow it.
                spanned = lines[done : reader.line_num]
                list(csv.reader(spanned, delimiter=mark, skipinitialspace=True, strict=True))
            yield first_line + done, row
            done = reader.line_num
    except csv.Error as error:
        raise PlacedError(f"line {first_line + done}: a quotation mark is not closed") from error
