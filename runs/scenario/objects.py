"""Python's objects among a scenario's keys, turned into what a file could say.

A table, or an object of the user's own class, is set aside under a name, which takes its place.
"""

import datetime
import math
import re
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from markets.core.errors import naming
from runs.files.frames import frame_of

_OF_KEYS = re.compile(r"policies(\.(\d+|\*))?|funds\.[^.]+|.*\.(allocation|correlation|limits|q)")
"""Where a Series stands for a table of keys, such as a row of a DataFrame, and for no file."""
_OF_FILES = re.compile(r".*\.(file|severity|prices)")
"""Where an array can only be meant as a table."""
_ROW = re.compile(r"policies(\.(\d+|\*))?")


def plain(value: Any, place: str, held: dict[str, Any]) -> Any:
    """The value at the dotted path `place` in plain Python. What is set aside goes into `held`."""
    if isinstance(value, np.ndarray) and _OF_FILES.fullmatch(place) and value.ndim in (1, 2):
        from pandas import DataFrame, Series

        value = Series(value) if value.ndim == 1 else DataFrame(value)
    if (pandas := sys.modules.get("pandas")) is not None:  # Without it there are none of these.
        if isinstance(value, pandas.Series) and _OF_KEYS.fullmatch(place):
            value = value.to_dict()
        elif isinstance(value, pandas.Series | pandas.DataFrame):
            with naming(place):
                frame = frame_of(value, _is_numbered(value, place))
            held[frame.name] = frame
            return frame.name
        elif value is pandas.NA or value is pandas.NaT:
            return math.nan
        elif isinstance(value, pandas.Index):
            value = list(value)
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item() or math.nan
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    if isinstance(value, Mapping):
        table = {
            plain(key, place, held): plain(each, f"{place}.{key}".lstrip("."), held)
            for key, each in value.items()
        }
        return _filled(table) if _ROW.fullmatch(place) else table
    if isinstance(value, list | tuple | range):
        items = [plain(each, f"{place}.{index}", held) for index, each in enumerate(value)]
        return tuple(items) if isinstance(value, tuple) else items
    return value


def _filled(row: dict[Any, Any]) -> dict[Any, Any]:
    """A policy without its empty cells. Anywhere else, NaN is refused."""
    return {key: cell for key, cell in row.items() if cell is not None and cell == cell}


def _is_numbered(table: Any, place: str) -> bool:
    """Whether nothing but its index could tell what the rows are of, such as their ages."""
    steps = place.split(".")
    key = next((s for s in reversed(steps) if not re.fullmatch(r"file|\d+|\*", s)), "")
    if key in ("policies", "severity", "positions"):
        return False
    if table.ndim == 1 or table.shape[1] == 1:
        return True
    aged = any(re.search(r"(?i)(?<![a-z])(ages?|x)(?![a-z])", str(name)) for name in table.columns)
    return any(step.endswith("mortality") for step in steps) and not aged
