"""NumPy arrays as Arrow columns and back, through their buffers.

PyArrow's own conversions import pandas, which would add a quarter of a second to every run.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from markets.core.kernels import Array, Mask


def _validity(present: Mask | None) -> pa.Buffer | None:
    return None if present is None else pa.py_buffer(np.packbits(present, bitorder="little"))


def as_column(values: NDArray[Any], present: Mask | None = None) -> pa.Array:
    """Numbers or days. It is null where `present` is false."""
    if values.dtype.kind == "M":
        kind = pa.date32()
        values = values.astype("datetime64[D]").astype(np.int32)
    else:
        kind = pa.from_numpy_dtype(values.dtype)
    buffers = [_validity(present), pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(kind, values.size, buffers)


def as_text_column(words: Sequence[str | None], picks: NDArray[Any]) -> pa.Array:
    """The word at each of the places `picks`."""
    encoded = [(word or "").encode() for word in words]
    ends = np.cumsum([0, *map(len, encoded)]).astype(np.int32)
    present = _validity(np.array([word is not None for word in words], bool))
    buffers = [present, pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(words), buffers).take(as_column(picks))


def as_table(columns: Mapping[str, Any]) -> pa.Table:
    return pa.table(
        {n: as_column(c) if isinstance(c, np.ndarray) else c for n, c in columns.items()}
    )


def as_numbers(column: pa.ChunkedArray) -> Array:
    """A column of numbers without nulls."""
    return np.concatenate([np.from_dlpack(chunk) for chunk in column.chunks])


def as_dates(column: pa.ChunkedArray) -> NDArray[np.datetime64]:
    """A column of days without nulls."""
    days = [np.from_dlpack(chunk.view(pa.int32())) for chunk in column.chunks]
    return np.concatenate(days).astype("datetime64[D]")
