"""Reads a table of any size a piece at a time, and comes back to single pieces later."""

import io
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa

from markets.core.errors import InputError, require
from runs.files.findings import Findings, option
from runs.files.keys import Dialect
from runs.files.tables.grid import split
from runs.files.tables.headers import Header, check_widths
from runs.files.tables.parquet import arrow_table, is_parquet, opened
from runs.files.tables.reading import grid_in, read_table, table_in
from runs.files.tables.table import Table
from runs.files.tables.workbooks import is_workbook
from runs.files.text import encoding_of, unpacked

Mark = tuple[int, int]
"""Where a piece starts: a position that its format understands, and its first line or row."""

LETTERS, CELLS = 4_000_000, 1_000_000
"""The size of a piece of text, and of Parquet."""

_LONGEST_LINE = 20_000_000


class Chunks(ABC):
    """A table too large to hold, read a chunk at a time. It can be sent to another process.

    The caller applies the `where` key, since a chunk may have none of the wanted rows.
    """

    @abstractmethod
    def scan(self, findings: Findings) -> Iterator[tuple[Mark, Table]]: ...

    @abstractmethod
    def read(self, marks: Sequence[Mark]) -> Iterator[Table]:
        """Chunks that `scan` gave, in its order."""


def pieces_of(path: Path, dialect: Dialect, findings: Findings) -> Chunks:
    dialect = dialect.model_copy(update={"where": None})
    if is_parquet(path):
        findings.record(format="parquet")
        return _Parquet(path)
    with unpacked(path) as stream:
        start = stream.read(1 << 20)
    if is_workbook(start):
        return _Whole(path, dialect)
    encoding = dialect.encoding or encoding_of(start)
    with _text(path, encoding) as text:
        grid = grid_in(_next_piece(text), encoding, dialect, findings)
    header = table_in(grid, dialect, findings).header
    return _Text(path, dialect, encoding, str(grid.separator), header)


@dataclass(frozen=True)
class _Whole(Chunks):
    """A workbook, which cannot be read in part."""

    path: Path
    dialect: Dialect

    def scan(self, findings: Findings) -> Iterator[tuple[Mark, Table]]:
        yield (0, 1), read_table(self.path, self.dialect, findings)

    def read(self, marks: Sequence[Mark]) -> Iterator[Table]:
        yield read_table(self.path, self.dialect, Findings())


@dataclass(frozen=True)
class _Parquet(Chunks):
    path: Path

    def scan(self, findings: Findings) -> Iterator[tuple[Mark, Table]]:
        with opened(self.path) as file:
            groups = range(file.metadata.num_row_groups)
        for group in groups:
            yield from self._group(group, findings)

    def read(self, marks: Sequence[Mark]) -> Iterator[Table]:
        for group, its_marks in groupby(marks, key=lambda mark: mark[0]):
            wanted = list(its_marks)
            for mark, table in self._group(group, Findings()):
                if mark in wanted:
                    yield table
                if mark == wanted[-1]:
                    break

    def _group(self, group: int, findings: Findings) -> Iterator[tuple[Mark, Table]]:
        with opened(self.path) as file:
            sizes = file.metadata
            first = 1 + sum(sizes.row_group(each).num_rows for each in range(group))
            rows = max(CELLS // sizes.num_columns, 1)
            for batch in file.iter_batches(rows, [group], use_threads=False):
                yield (group, first), arrow_table(pa.Table.from_batches([batch]), findings, first)
                first += batch.num_rows


@dataclass(frozen=True)
class _Text(Chunks):
    """The first piece shows the header and the dialect, which hold for the rest."""

    path: Path
    dialect: Dialect
    encoding: str
    separator: str
    header: Header

    def scan(self, findings: Findings) -> Iterator[tuple[Mark, Table]]:
        with _text(self.path, self.encoding) as stream:
            mark = 0, 1
            while text := _next_piece(stream):
                yield mark, self._table(text, mark[1], findings)
                mark = stream.tell(), mark[1] + text.count("\n")

    def read(self, marks: Sequence[Mark]) -> Iterator[Table]:
        with _text(self.path, self.encoding) as stream:
            for position, line in marks:
                stream.seek(position)
                yield self._table(_next_piece(stream), line, Findings())

    def _table(self, text: str, line: int, findings: Findings) -> Table:
        if line == 1:
            dialect = self.dialect.model_copy(update={"separator": self.separator})
            return table_in(grid_in(text, self.encoding, dialect, findings), dialect, findings)
        grid = split(text, self.separator, line)
        rows = np.flatnonzero(grid.extents)
        decimal = self.dialect.decimal
        check_widths(grid, rows, self.header)
        return Table(self.header, grid.column, rows, grid.lines, findings, self.separator, decimal)


@contextmanager
def _text(path: Path, encoding: str) -> Iterator[IO[str]]:
    try:
        with unpacked(path) as stream:
            yield io.TextIOWrapper(stream, encoding)
    except UnicodeError as error:
        raise InputError(f"it is not {encoding} text: set {option('encoding')}") from error


def _next_piece(stream: IO[str]) -> str:
    text = stream.read(LETTERS)
    rest = stream.readline(_LONGEST_LINE)
    require(len(rest) < _LONGEST_LINE, f"a line is longer than the limit of {_LONGEST_LINE:,}")
    require("\0" not in text, "it is neither text nor a format that hedgesim reads")
    return text + rest
