"""Finds the yields in a table, by date and maturity, as they are printed."""

import re
from dataclasses import dataclass

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array, Integers
from markets.sources.series import Dates
from runs.files.columns import date_column, with_whole_dates
from runs.files.dates import COMPACT, read_dates
from runs.files.findings import option
from runs.files.keys import CurvesReading
from runs.files.maturities import column_maturities, maturity_column, read_maturities
from runs.files.numerals import read_numbers, signed_unit
from runs.files.shapes import DATE, matches
from runs.files.table import Table

_RANKS = (r"(.* )?(zero|spot|par)( .*)?", r"(.* )?(rates?|yields?|zins\w*|taux|obs value)( .*)?")
_NO_YIELDS = r".*\b(forward|discount factors?)\b.*|df"
_OTHER_CURVES = rf"{_NO_YIELDS}|.*\b(inflation|real)\b.*"


@dataclass(frozen=True)
class Quotes:
    """`values` have the shape (dates, maturities), with NaN where there is none.

    dates: increasing, or None for a table of one curve without a date.
    columns: those that hold the values. unit: what the cells' own signs state.
    """

    table: Table
    columns: list[int]
    dates: Dates | None
    maturities: Array
    values: Array
    unit: str | None


def read_quotes(table: Table, keys: CurvesReading) -> Quotes:
    """Maturities may run across the columns or down the rows, with or without dates."""
    table = with_whole_dates(table)
    shaped = any(table.holds(column, f"{DATE}|{COMPACT}") for column in table.columns)
    dated = keys.date_column or shaped or table.called(r"(observation )?date|datum|time period")
    dates = date_column(table, keys.date_column) if dated else None
    across = column_maturities(table, [c for c in table.columns if c != dates])
    down = maturity_column(table, dates)
    if across and (down is None or down in across):
        require(
            dated or len(table) == 1,
            f"it has several curves and no dates: name them with {option('date_column')}",
        )
        across = _one_curve(table, across, keys.column, dates)
        columns, terms = list(across), np.array(list(across.values()))[:, None]
    else:
        require(
            down is not None,
            f"it has no maturities, such as 3M or 10Y, in or under {table.names(table.columns)}",
        )
        among = table.numeric(dates, down)
        columns, terms = [table.choose(keys.column, among, _RANKS, "yields")], None
        require(
            not table.called(_NO_YIELDS, columns),
            f"the column {table.names(columns)} holds neither par yields nor zero rates",
        )
    numbers = {column: read_numbers(table, column) for column in columns}
    values = np.array([each.values for each in numbers.values()])
    units = {signed_unit(table, c, n) for c, n in numbers.items() if np.any(np.abs(n.values) > 0)}
    require(len(units) <= 1, "some of its columns have percent signs, and others have none")
    present = np.sum(~np.isnan(values), axis=0) > 0
    require(present.any(), "it has no yields")
    table.remark_left_out(~present)
    days = None if dates is None else _days(table, dates, present, keys.date_format)
    table, values = table.only(present), values[:, present]
    if terms is None:
        terms = read_maturities(table, down or 0)[None, :]
    maturities, places = np.unique(terms, return_inverse=True)
    days, rows = (None, np.zeros(len(table), int)) if days is None else np.unique(days, False, True)
    cells = rows * maturities.size + places.reshape(terms.shape)
    grid = _placed(table, cells, values, (rows.max() + 1, maturities.size))
    return Quotes(table, columns, days, maturities, grid, next(iter(units), None))


def _one_curve(
    table: Table, found: dict[int, float], wanted: str | None, dates: int | None
) -> dict[int, float]:
    """The columns with the `wanted` text in their name; else the nominal ones, if it has others."""
    if wanted is not None:
        pattern = rf"(?<!\d){re.escape(wanted)}"
        kept = [c for c in found if re.search(pattern, table.name(c), re.IGNORECASE)]
        require(kept, f"none of the columns {table.names(found)} has {wanted!r} in its name")
    else:
        others = table.called(_OTHER_CURVES, found)
        kept = [column for column in found if column not in others]
        require(kept, f"its columns {table.names(found)} hold no nominal par yields or zero rates")
        if unread := [column for column in table.numeric(dates) if column not in kept]:
            table.findings.remark(f"these columns are not read: {table.names(unread)}")
    for column in kept:
        same = [each for each in kept if found[each] == found[column]]
        require(
            len(same) == 1,
            f"the columns {table.names(same)} have the same maturity: set {option('column')} "
            "to a text that only the names of one curve have",
        )
    return {column: found[column] for column in kept}


def _days(table: Table, column: int, present: np.ndarray, form: str | None) -> Dates:
    dated = present | matches(table.texts(column), DATE)  # These too tell the day from the month.
    table.findings.note(date_column=table.name(column))
    times: Dates = read_dates(table.only(dated), column, form)[present[dated]]
    return times.astype("datetime64[D]")


def _placed(table: Table, cells: Integers, values: Array, shape: tuple[int, int]) -> Array:
    """The values, each in its flat cell of a grid. Two for one cell must agree."""
    given = ~np.isnan(values)
    rows, cells, values = np.nonzero(given)[1], cells[given], values[given]
    order = np.argsort(cells, kind="stable")
    clash = (np.diff(cells[order]) == 0) & (np.diff(values[order]) != 0)
    if clash.any():
        first, second = rows[order[clash.argmax() :][:2]]
        raise table.conflict(first, second, "this date or maturity, with another yield,")
    grid = np.full(shape, np.nan)
    grid.flat[cells] = values
    return grid
