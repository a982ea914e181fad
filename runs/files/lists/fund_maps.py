"""A table as a fund map: each fund's weights on the indices."""

import numpy as np

from markets.core.errors import require
from runs.files.columns.numerals import UNITS, read_numbers, signed_unit
from runs.files.findings import option
from runs.files.keys import Reading
from runs.files.shapes import matches
from runs.files.tables.table import Table

FundMap = dict[str, dict[str, float]]

_FUND_NAMES = r"(funds?|fonds)( (name|id|code|no|number))?"
_ROUNDING = 0.0025
"""How far from 1 printed weights may add up, as three thirds of 0.333 do."""


def read_fund_map(table: Table, keys: Reading) -> FundMap:
    """A row is a fund, named in `column` or else the first; each column of numbers is an index."""
    require(keys.holds is None, "holds does not apply to a fund map")
    filled = [column for column in table.columns if table.holds(column, ".+")]
    names = table.find(keys.column) if keys.column else (table.called(_FUND_NAMES) or filled)[0]
    totals = table.called("total|sum|summe")
    columns = table.numeric(names, *totals)
    require(columns, "a fund map needs a column of funds, and one of weights for each index")
    require(
        all(table.header.labels[column] for column in columns),
        f"its columns of weights need their indices' names: see {option('header')}",
    )
    indices = [table.header.labels[column][-1] for column in columns]
    require(len(set(indices)) == len(indices), f"two of {table.names(columns)} have one name")
    if unread := [column for column in filled if column not in (names, *columns, *totals)]:
        table.leave_out_columns(unread)
    funds = table.texts(names).to_pylist()
    page = table.findings.facts.get("encoding", "utf")
    if not (keys.encoding or page.startswith("utf") or "".join([*funds, *indices]).isascii()):
        table.findings.doubt(f"its names are read as {page}; see {option('encoding')}")
    table.refuse(matches(table.texts(names), ""), names, "is no fund's name")
    table.refuse(
        np.array([f in funds[:row] for row, f in enumerate(funds)]), names, "is there twice"
    )

    numbers = [read_numbers(table, column) for column in columns]
    weights = np.nan_to_num([each.values for each in numbers]).T
    signs = [signed_unit(table, *each) for each in zip(columns, numbers, strict=True)]
    guess = "percent" if np.median(weights.sum(axis=1)) > 10 else "fraction"
    unit = next(filter(None, signs), keys.unit or guess)
    sums = weights.sum(axis=1) / UNITS[unit]
    if (wrong := np.abs(sums - 1) > _ROUNDING).any():
        row = int(wrong.argmax())
        raise table.fault(
            row, None, f"the weights of {funds[row]!r} add up to {sums[row]:g}, not 1"
        )
    exact = np.abs(sums - 1) < 1e-12
    if not exact.all():
        table.findings.note("rounded weights are scaled, so that each fund's add up to 1")
    if (weights < 0).any():
        table.findings.doubt("some weights are below zero, which means a short position")
    weights = weights / UNITS[unit] / np.where(exact, 1.0, sums)[:, None]
    rows = (dict(zip(indices, row, strict=True)) for row in weights.tolist())
    mixes = dict(zip(funds, rows, strict=True))
    table.findings.record(rows=len(funds), indices=indices, unit=unit, funds=mixes)
    return mixes
