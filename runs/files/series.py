"""A plain series: a column of ISO dates and a column of values, in CSV or Parquet."""

from pathlib import Path

import numpy as np
import pandas as pd

from markets.errors import InputError, require
from markets.history import Series


def read_series(path: Path, column: str | None) -> Series:
    try:
        table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    except ValueError as error:
        raise InputError(f"cannot read {path}: {error}") from error
    names = list(table.columns[1:])
    if column is None:
        closes = [name for name in names if name.lower() == "close"]
        require(len(closes or names) == 1, f"{path} has the columns {names}: choose with column")
        column = (closes or names)[0]
    require(column in names, f"{path} has no column {column!r}; it has {names}")
    dates = pd.to_datetime(table.iloc[:, 0], format="ISO8601", errors="coerce")
    values = pd.to_numeric(table[column], errors="coerce")
    bad = np.flatnonzero(dates.isna() | values.isna())
    if bad.size:
        raise InputError(f"{path}, line {bad[0] + 2}: an ISO date and a number are needed")
    order = np.argsort(dates.to_numpy())
    return Series(dates.to_numpy().astype("datetime64[D]")[order], values.to_numpy(float)[order])
