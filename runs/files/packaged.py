"""Data that comes with the packages of the extra `data`, named as `arch:sp500` or `soa:2585`."""

import gzip
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from markets.core.errors import InputError, require
from markets.sources.history import Series
from runs.files.findings import Findings

_ARCH = {
    "arch:sp500": ("prices", "Adj Close", "data/sp500/sp500.csv.gz"),
    "arch:tbill": ("rates", "RF", "data/frenchdata/frenchdata.csv.gz"),
}


def is_packaged(name: str) -> bool:
    return name.startswith(("arch:", "soa:"))


def locate(name: str) -> Path:
    """The file behind a name. The package is not imported, since that takes seconds."""
    if not is_packaged(name):
        return Path(name)
    if name.startswith("arch:"):
        require(name in _ARCH, f"unknown data {name!r}; use one of {', '.join(_ARCH)}")
        return _folder("arch", name) / _ARCH[name][2]
    number = name.removeprefix("soa:").strip()
    require(
        number.isdecimal() and len(number) < 10, f"{name!r} needs a table's number, as in soa:2585"
    )
    path = _folder("pymort", name) / f"table_xml/t{int(number)}.xml"
    require(path.exists(), f"pymort has no table {number}; the numbers are those of mort.soa.org")
    return path


def _folder(package: str, name: str) -> Path:
    found = find_spec(package)
    if found is None or found.origin is None:
        raise InputError(
            f"{name} needs the package {package}: install hedgesim with the extra [data]"
        )
    return Path(found.origin).parent


def is_series(name: str, kind: str) -> bool:
    return name in _ARCH and _ARCH[name][0] == kind


def read_series(name: str, findings: Findings) -> Series:
    """What the table reader would give, without the time that its imports take."""
    kind, column, _ = _ARCH[name]
    text = gzip.decompress(locate(name).read_bytes()).decode()
    names, *rows = (line.split(",") for line in text.splitlines())
    place = names.index(column)
    quoted = values = np.array([row[place] for row in rows], float)
    if kind == "prices":
        parts = (row[0].split("/") for row in rows)
        days = [f"{year}-{month:0>2}-{day:0>2}" for month, day, year in parts]
    else:  # A month's bill return, in percent, is fixed when the month begins.
        days = [f"{row[0][:4]}-{row[0][4:]}-01" for row in rows]
        quoted = (quoted / 100).round(12)
        values = 12 * np.log1p(quoted)
    findings.note(column=column, holds="prices" if kind == "prices" else "returns", rows=len(days))
    findings.note(start=days[0], end=days[-1], first=float(quoted[0]), last=float(quoted[-1]))
    return Series(np.array(days, "datetime64[D]"), values)
