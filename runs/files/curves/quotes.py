"""Finds the yields in a table, by date and maturity, as they are printed."""

import re
from dataclasses import dataclass

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array, Integers
from markets.sources.series import Dates
from runs.files.columns.choice import with_whole_dates
from runs.files.columns.maturities import years_in
from runs.files.columns.numerals import read_numbers, signed_unit
from runs.files.columns.unread import leave_out_the_rest
from runs.files.curves import terms as curve_terms
from runs.files.curves.dates import (
    compare_with_terms,
    date_columns,
    follow_the_terms,
    read_days,
    years_until,
)
from runs.files.curves.words import Description, other_kind
from runs.files.findings import option, shown
from runs.files.keys import CurvesReading
from runs.files.limits import MOST_CELLS, limit
from runs.files.shapes import DATE, MISSING, NUMBER, matches
from runs.files.tables.table import Table

_CURVE_NAMES = (
    r"(.* )?(curve|currency|ccy|country|scenario|units?|compounding)( name| id| code)?"
    r"|(rate |curve |quote )?(type|kind)"
)
"""A column of such a name tells one curve, or one way to quote it, from another."""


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
    description: Description


@dataclass(frozen=True)
class _Columns:
    """The columns that are read.

    across: the maturity of each column of `yields`, if their names state them.
    terms, periods: else the columns of the maturities and of their unit.
    maturing: the column of the dates of maturity, which count if there are no `terms`.
    """

    yields: list[int]
    dates: int | None
    across: Array | None = None
    terms: int | None = None
    periods: int | None = None
    maturing: int | None = None


def read_quotes(table: Table, keys: CurvesReading) -> Quotes:
    """Maturities may run across the columns or down the rows, with or without dates."""
    table = with_whole_dates(table)
    found = _find_columns(table, keys)
    labels = [label for column in found.yields for label in table.header.labels[column]]
    if found.terms is not None and not table.holds(found.terms, NUMBER):
        table = _nominal_rows(table, found.terms)
        names = table.texts(found.terms).unique().to_pylist()
        # The Treasury's "1 Yr" means par yields as a column's name, but not as a row's term.
        labels += [name for name in names if not re.fullmatch(r"[\d.,]+[ -]*\w+", name)]
    numbers = {column: read_numbers(table, column) for column in found.yields}
    values = np.array([each.values for each in numbers.values()])
    units = {signed_unit(table, c, n) for c, n in numbers.items() if np.any(np.abs(n.values) > 0)}
    require(len(units) <= 1, "some of its columns have percent signs, and others have none")
    present = np.sum(~np.isnan(values), axis=0) > 0
    require(present.any(), "it has no yields")
    empty = [c for c, each in numbers.items() if np.isnan(each.values).all()]
    table.leave_out_columns(empty, ", since they are empty")
    # A day without yields is a holiday, but a maturity without one may be a slip.
    table.leave_out_rows(~present, sure=found.dates is not None)
    days = None
    if found.dates is not None:
        days = read_days(table, found.dates, present, keys.date_format)
    table = table.only(present)
    values = values[:, present]
    terms = _terms(table, found, days, keys)
    if found.terms is not None and found.maturing is not None and days is None:
        compare_with_terms(table, found.maturing, terms[0], keys)
    used = [*found.yields, found.periods, found.maturing if found.terms is None else found.terms]
    if days is not None and found.terms is not None and follow_the_terms(days, terms[0]):
        table.findings.note("its dates are those of maturity, so it is read as one curve")
        days = None
    elif found.dates is not None:
        table.findings.record(date_column=table.name(found.dates))
        used.append(found.dates)
    maturities, places = np.unique(terms, return_inverse=True)
    days, rows = (None, np.zeros(len(table), int)) if days is None else np.unique(days, False, True)
    cells = rows * maturities.size + places.reshape(terms.shape)
    grid = _placed(table, cells, values, (rows.max() + 1, maturities.size))
    description = Description(tuple(labels), _said_of_all(table, used))
    leave_out_the_rest(table, used)
    unit = next(iter(units), None)
    return Quotes(table, found.yields, days, maturities, grid, unit, description)


def _find_columns(table: Table, keys: CurvesReading) -> _Columns:
    named = [c for c in table.columns if any(map(years_in, table.header.labels[c]))]
    dates = date_columns(table, keys, wide=_is_wide(table))
    free = [column for column in table.columns if column not in dates.every]
    across = curve_terms.column_maturities(table, free)
    terms = curve_terms.maturity_column(table, free)
    if terms is None and dates.quoted is None and dates.maturing is None:
        terms = (
            None
            if len(named) > 1
            else curve_terms.unnamed_maturity_column(table, free, keys.column)
        )
    wide = len(named) > 1 and dates.quoted is not None
    if wide and terms is not None and not table.called(curve_terms.TERM_NAMES, [terms]):
        terms = None
    if across and (terms is None or terms in across):
        require(
            dates.quoted is not None or len(table) == 1,
            f"it has several curves and no dates: name them with {option('date_column')}",
        )
        across = _one_curve(table, across, keys, free)
        curve_terms.check_bare_columns(table, across)
        return _Columns(list(across), dates.quoted, across=np.array(list(across.values())))
    require(
        terms is not None or dates.maturing is not None,
        f"it has no maturities, such as 3M or 10Y, in or under {table.names(table.columns)}",
    )
    among = table.numeric(*dates.every, terms)
    if keys.column is None:
        among = [c for c in among if not other_kind(table.header.labels[c])] or among
    yields = [table.choose(keys.column, among, curve_terms.YIELD_NAMES, "yields")]
    if terms is None:
        return _Columns(yields, dates.quoted, maturing=dates.maturing)
    require(yields != [terms], f"the column {table.names(yields)} holds the maturities")
    periods = curve_terms.period_column(table, terms)
    return _Columns(yields, dates.quoted, terms=terms, periods=periods, maturing=dates.maturing)


def _is_wide(table: Table) -> bool:
    """Whether the columns' names are all that there is of maturities, or are several."""
    undated = [column for column in table.columns if not table.holds(column, DATE)]
    across = curve_terms.column_maturities(table, undated)
    terms = curve_terms.maturity_column(table, undated)
    return len(across) > 1 or (len(across) == 1 and terms is None)


def _terms(table: Table, found: _Columns, days: Dates | None, keys: CurvesReading) -> Array:
    """In years, in a shape that broadcasts to (columns, rows)."""
    if found.across is not None:
        return found.across[:, None]
    if found.terms is not None:
        return curve_terms.read_maturities(table, found.terms, found.periods)[None, :]
    assert found.maturing is not None
    return years_until(table, found.maturing, days, keys)[None, :]


def _one_curve(
    table: Table, found: dict[int, float], keys: CurvesReading, free: list[int]
) -> dict[int, float]:
    """Of the columns with the text of `column` in their name, those of nominal yields."""
    wanted = list(found)
    if keys.column is not None:
        pattern = rf"(?<!\d){re.escape(keys.column)}"
        wanted = [c for c in found if re.search(pattern, table.name(c), re.IGNORECASE)]
        require(wanted, f"none of the columns {table.names(found)} has {keys.column!r} in its name")
    kinds = {column: other_kind(table.header.labels[column]) for column in free}
    kept = [column for column in wanted if not kinds[column]]
    require(
        kept or keys.column or keys.holds,
        f"its columns {table.names(found)} hold {kinds[wanted[0]]}, and no nominal par yields or "
        "zero rates",
    )
    kept = kept or wanted
    for column in kept:
        same = [each for each in kept if found[each] == found[column]]
        require(
            len(same) == 1,
            f"the columns {table.names(same)} have the same maturity: set {option('column')} "
            "to a text that only the names of one curve have",
        )
    unknown = [c for c in table.numeric() if c in free and c not in found and not kinds[c]]
    if keys.column is None:
        table.leave_out_columns(unknown, ", since they state no one maturity", sure=False)
    return {column: found[column] for column in kept}


def _nominal_rows(table: Table, terms: int) -> Table:
    """The table without the rows whose names are those of spreads, forward rates and the like."""
    texts = table.texts(terms)
    others = [text for text in texts.unique().to_pylist() if other_kind([text])]
    wrong = np.isin(texts.to_numpy(zero_copy_only=False), others)
    if wrong.all():
        return table
    table.leave_out_rows(wrong, "rows that hold no nominal yields")
    return table.only(~wrong)


def _said_of_all(table: Table, used: list[int | None]) -> str:
    """The title, the sheet's name, and each column that has one text on every row."""
    said = [table.header.title, table.findings.facts.get("sheet", "")]
    for column in table.columns:
        if column in used or table.holds(column, NUMBER):
            continue
        texts = table.texts(column)
        known = texts.filter(~matches(texts, MISSING)).unique().to_pylist()
        if len(known) == 1:
            said.append(f"{table.name(column)} {known[0]}")
        elif known and table.called(_CURVE_NAMES, [column]):
            table.findings.doubt(
                f"its rows are read as one curve, though the column {table.names([column])} has "
                f"both {shown(known[0])} and {shown(known[1])}; {option('where')} keeps one"
            )
    return " ".join(said)


def _placed(table: Table, cells: Integers, values: Array, shape: tuple[int, int]) -> Array:
    """The values, each in its flat cell of a grid. Two for one cell must agree."""
    limit(shape[0] * shape[1], MOST_CELLS, "dates times maturities")
    given = ~np.isnan(values)
    rows = np.nonzero(given)[1]
    cells = cells[given]
    values = values[given]
    order = np.argsort(cells, kind="stable")
    clash = (np.diff(cells[order]) == 0) & (np.diff(values[order]) != 0)
    if clash.any():
        first, second = rows[order[clash.argmax() :][:2]]
        raise table.conflict(first, second, "this date or maturity, with another yield,")
    grid = np.full(shape, np.nan)
    grid.flat[cells] = values
    return grid
