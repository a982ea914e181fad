"""Parquet files as tables."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markets.core.errors import InputError, require
from runs.files.findings import Findings
from runs.files.frames import Frame
from runs.files.limits import MOST_BYTES, MOST_CELLS, MOST_ROWS, limit
from runs.files.shapes import Cells
from runs.files.tables.headers import Header
from runs.files.tables.table import Table


def is_parquet(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1"


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    from pyarrow.parquet import ParquetFile

    try:
        source = pa.BufferReader(path.content) if isinstance(path, Frame) else path
        with ParquetFile(source, buffer_size=1 << 16, pre_buffer=False) as file:
            require(file.metadata.num_rows, "it has no rows of data")
            yield file
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is damaged: {error}") from error


def read_parquet(path: Path, findings: Findings) -> Table:
    with opened(path) as file:
        sizes = file.metadata
        groups = map(sizes.row_group, range(sizes.num_row_groups))
        limit(sizes.num_rows, MOST_ROWS, "rows")
        limit(sizes.num_rows * sizes.num_columns, MOST_CELLS, "cells")
        limit(sum(group.total_byte_size for group in groups), MOST_BYTES, "bytes unpacked")
        return arrow_table(file.read(), findings)


def arrow_table(content: Any, findings: Findings, first_row: int = 1) -> Table:
    content = content.flatten()
    # pandas stores an index without a name, and a header of several rows, in these spellings.
    names = ["" if name.startswith("__index_level_") else name for name in content.column_names]
    labels = tuple(
        tuple(filter(None, name[2:-2].split("', '") if name.startswith("('") else [name.strip()]))
        for name in names
    )
    rows = np.arange(content.num_rows)
    return Table(
        Header(labels, names=tuple(names)),
        lambda column, taken: _cells(content.column(column).take(taken).combine_chunks()),
        rows,
        rows + first_row,
        findings,
    )


def _cells(column: Any) -> Cells:
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return column
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(kind) and kind.tz:
        column = pc.local_timestamp(column)
    try:
        return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
    except pa.ArrowException:
        items = column.to_pylist()
        return pa.array(["" if item is None else json.dumps(item, default=str) for item in items])
