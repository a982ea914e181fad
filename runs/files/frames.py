"""A pandas Series or DataFrame as a Parquet file in memory, which any reader takes for a path."""

import datetime
import hashlib
import io
import json
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markets.core.errors import require

PREFIX = "dataframe:"

if TYPE_CHECKING:
    _ConcretePath = Path
else:  # Before Python 3.12, Path itself cannot be subclassed.
    _ConcretePath = type(Path())


class Frame(_ConcretePath):
    """Its name comes from its content, so the same table has the same name in every run."""

    content: bytes

    @classmethod
    def holding(cls, content: bytes) -> "Frame":
        frame = cls(f"{PREFIX}{hashlib.sha256(content).hexdigest()[:24]}.parquet")
        frame.content = content
        return frame

    def open(self, *arguments: Any, **more: Any) -> Any:
        return io.BytesIO(self.content)

    @property
    def parent(self) -> Any:
        """Files that its cells name are looked for in the working folder."""
        return Path.cwd()

    def __reduce__(self) -> tuple[Any, ...]:
        """It goes whole to a worker, who may be on another machine."""
        return Frame.holding, (self.content,)


def is_frame(name: str) -> bool:
    return name.startswith(PREFIX)


def frame_of(table: Any, numbered: bool) -> Frame:
    """The index becomes the first column, unless it has no name and only numbers the rows.

    numbered: whether whole numbers in such an index mean something, as ages do. Those of the
        default index, which counts from 0, never do.
    """
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq

    if isinstance(table, pd.Series):
        table = table.to_frame("value" if table.name is None else table.name)
    require(table.size, "the DataFrame is empty")
    index = table.index
    columns = []
    counted = index.names == [None] and pd.api.types.is_integer_dtype(index)
    if not counted or (numbered and not index.equals(pd.RangeIndex(len(index)))):
        for level, name in enumerate(index.names):
            if name is None or name not in list(table.columns):  # As after drop=False.
                label = f"__index_level_{level}__" if name is None else _label(name)
                columns.append((label, pd.Series(index.get_level_values(level))))
    columns += [(_label(name), table.iloc[:, place]) for place, name in enumerate(table.columns)]
    names = [name for name, _ in columns]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        require(False, f"the DataFrame has two columns named {twice!r}")
    sink = pa.BufferOutputStream()
    content = pa.Table.from_arrays([_array(cells) for _, cells in columns], names)
    pq.write_table(content, sink, row_group_size=max(1_000_000 // len(names), 1))
    return Frame.holding(sink.getvalue().to_pybytes())


def _label(name: Any) -> str:
    return str(tuple(map(_text, name))) if isinstance(name, tuple) else _text(name)


def _array(cells: Any) -> Any:
    """Numbers, times and flags keep their type, and all else is text as a file would have it."""
    import pandas as pd
    import pyarrow as pa

    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.astype(object)
    if pd.api.types.infer_dtype(cells) in _TYPED:
        with suppress(OverflowError, pa.ArrowInvalid):  # No type holds so long a whole number.
            return pa.array(cells, from_pandas=True)
    texts = [
        None if empty else _text(cell) for cell, empty in zip(cells, cells.isna(), strict=True)
    ]
    return pa.array(texts, pa.string())


_TYPED = ("integer", "floating", "mixed-integer-float", "integer-na", "boolean", "datetime64")


def _text(cell: Any) -> str:
    require(
        not hasattr(cell, "iloc"),
        "a cell of the DataFrame holds another table: give it under the entry's columns, as "
        'columns = {"mortality": {"column": "sex", "values": {"M": men, "F": women}}}',
    )
    if hasattr(cell, "tolist"):
        cell = cell.tolist()
    if isinstance(cell, dict | list | tuple):
        return json.dumps(cell, default=lambda each: getattr(each, "tolist", each.__str__)())
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    return str(cell)
