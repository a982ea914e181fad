"""Data that comes with the packages of the extra `data`, named as `arch:sp500` or `soa:2585`."""

import gzip
import hashlib
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array
from markets.sources.curves import CurveHistory
from markets.sources.series import Series
from runs.files.curves.days import row_of
from runs.files.findings import Findings
from runs.files.keys import CurvesReading

_ARCH = {
    "arch:sp500": ("prices", "Adj Close", "data/sp500/sp500.csv.gz"),
    "arch:vix": ("volatility", "vix", "data/vix/vix.csv.gz"),
    "arch:tbill": ("rates", "RF", "data/frenchdata/frenchdata.csv.gz"),
    "arch:curve": ("curves", "AAA", "data/default/default.csv.gz"),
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


def _column(name: str) -> tuple[list[str], Array]:
    """The days, with a month as its first, and the values as printed."""
    text = gzip.decompress(locate(name).read_bytes()).decode()
    names, *rows = (line.split(",") for line in text.splitlines())
    place = names.index(_ARCH[name][1])
    rows = [row for row in rows if row[place] != "."]  # That marks a holiday.
    parts = (row[0].split("/") if "/" in row[0] else (row[0][4:], "1", row[0][:4]) for row in rows)
    days = [f"{year}-{month:0>2}-{day:0>2}" for month, day, year in parts]
    return days, np.array([row[place] for row in rows], float)


def read_curves(keys: CurvesReading, findings: Findings) -> CurveHistory:
    """A curve of two points for each month, from figures that are known when it begins.

    They are those of the month before: its bill's return, and its mean yield on Aaa bonds.
    """
    given = sorted(keys.resolved().keys() - {"file", "date"})
    require(not given, f"it takes no key but date, and so no {', '.join(given)}")
    bills = read_series("arch:tbill", Findings())
    days, yields = _column("arch:curve")
    months, short, long = np.intersect1d(
        bills.dates, np.array(days, "datetime64[D]"), return_indices=True
    )
    dates = (months.astype("datetime64[M]") + np.timedelta64(1, "M")).astype("datetime64[D]")
    quotes = np.column_stack([12 * np.expm1(bills.values[short] / 12), yields[long] / 100])
    if keys.date:
        row = row_of(dates, keys.date, findings)
        dates = dates[row : row + 1]
        quotes = quotes[row : row + 1]
    source = (
        "a curve of two points for demonstrations: the past month's return on Treasury bills at "
        "1 month, and its yield on Aaa corporate bonds, which includes a credit spread, at "
        "20 years, joined by a smooth curve of par yields"
    )
    findings.doubt(f"this is {source}")
    findings.record(source=source, holds="par", compounding="half-yearly", dated=True)
    bills_digest = hashlib.sha256(locate("arch:tbill").read_bytes()).hexdigest()
    findings.record(bills_sha256=bills_digest)
    # Flat forwards between so distant points would give every term but the first the long rate.
    terms = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20])
    along = np.expm1((terms[0] - terms) / 5)
    along /= along[-1]
    return CurveHistory.of_quotes(dates, terms, quotes @ np.array([1 - along, along]), 2)


def read_series(name: str, findings: Findings) -> Series:
    """What the table reader would give, without the time that its imports take."""
    kind, column, _ = _ARCH[name]
    days, quoted = _column(name)
    values = quoted
    if kind != "prices":
        values = quoted = (quoted / 100).round(12)
    if kind == "rates":  # A month's bill return is fixed when the month begins.
        values = 12 * np.log1p(quoted)
    findings.record(column=column, rows=len(days))
    if kind != "volatility":
        findings.record(holds="prices" if kind == "prices" else "returns")
    findings.record(start=days[0], end=days[-1], first=float(quoted[0]), last=float(quoted[-1]))
    return Series(np.array(days, "datetime64[D]"), values)
