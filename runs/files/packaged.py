"""Data that comes with the packages of the extra `data`, named as `arch:sp500`."""

import csv
import gzip
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from markets.errors import InputError, require
from markets.history import Series

_ARCH = {
    "arch:sp500": ("prices", "data/sp500/sp500.csv.gz"),
    "arch:tbill": ("rates", "data/frenchdata/frenchdata.csv.gz"),
}


def is_packaged(name: str) -> bool:
    return name.startswith("arch:")


def locate(name: str) -> Path:
    """The file behind a name. The package is not imported, since that takes seconds."""
    if not is_packaged(name):
        return Path(name)
    require(name in _ARCH, f"unknown data {name!r}; use one of {', '.join(_ARCH)}")
    package = find_spec("arch")
    if package is None or package.origin is None:
        raise InputError(f"{name} needs the package arch: install hedgesim with the extra [data]")
    return Path(package.origin).parent / _ARCH[name][1]


def read(name: str, kind: str) -> Series:
    require(_ARCH[name][0] == kind, f"{name} holds {_ARCH[name][0]}, not {kind}")
    with gzip.open(locate(name), "rt") as stream:
        rows = list(csv.DictReader(stream))
    if kind == "prices":
        dates = [datetime.strptime(row["Date"], "%m/%d/%Y") for row in rows]
        values = np.array([float(row["Adj Close"]) for row in rows])
    else:  # A month's bill return, in percent, is fixed when the month begins.
        dates = [datetime.strptime(row["Date"], "%Y%m") for row in rows]
        values = 12 * np.log1p([float(row["RF"]) / 100 for row in rows])
    return Series(np.array(dates, "datetime64[D]"), values)
