"""The column in which a table of model points says the date of each row's extract."""

from datetime import date
from pathlib import Path

import numpy as np

from markets.core.errors import require
from runs.files.columns.dates import read_dates
from runs.files.findings import Findings
from runs.files.tables.reading import read_table
from runs.files.tables.table import Table
from runs.scenario.model_points.keys import DatedExtracts, PointsKeys

_AS_OF = r"(valuation|val|extract|reporting|report|snapshot) ?date|as ?(of|at)( date)?"
_OR_ELSE = r"date|month ?end|period ?end"
"""These may be other dates, and so count only in a file that must have such a column."""


def opening_table(path: Path, keys: PointsKeys, findings: Findings) -> tuple[Table, PointsKeys]:
    """The rows of the book at the start, and the keys by which they are read."""
    table = read_table(path, keys, findings)
    if keys.extracts is None:
        return table, keys
    if not (isinstance(keys.extracts, DatedExtracts) and keys.extracts.file == keys.file):
        return table, of_one_date(table, keys, keys.valuation_date)
    column = dates_column(table, keys.extracts)
    days = days_in(table, column, keys)
    first = keys.valuation_date or days.min().item()
    require((days == first).any(), f"no row has the valuation_date, {first}")
    table.leave_out_rows(days < first, "rows from before the valuation_date")
    return table.only(days == first), stated_on(first, keys, table, column)


def dates_column(table: Table, extracts: DatedExtracts) -> int:
    if extracts.date_column is not None:
        return table.find(extracts.date_column)
    found = table.called(_AS_OF) or table.called(_OR_ELSE)
    require(
        len(found) == 1,
        f"it needs one column for each row's extract date among {table.names(table.columns)}: "
        'name it, as in extracts = { file = "...", date_column = "..." }',
    )
    return found[0]


def days_in(table: Table, column: int, keys: PointsKeys) -> np.ndarray:
    return read_dates(table, column, keys.date_format).astype("datetime64[D]")


def of_one_date(table: Table, keys: PointsKeys, day: date | None) -> PointsKeys:
    """The keys for a file that is one extract. If it says its own date, that must be `day`."""
    mapped = {at for each in (keys.columns or {}).values() for at in table.summands(each.column)}
    ignored = set(map(table.find, keys.ignore or ()))
    found = [column for column in table.called(_AS_OF) if column not in mapped | ignored]
    if not found:
        return keys.model_copy(update={"valuation_date": day})
    days = days_in(table, found[0], keys)
    day = day or days[0].item()
    table.refuse(days != day, found[0], f"is not the date of this extract, {day}")
    return stated_on(day, keys, table, found[0])


def stated_on(day: date, keys: PointsKeys, table: Table, column: int) -> PointsKeys:
    """The keys for the rows of one date, which `column` holds."""
    ignore = (*(keys.ignore or ()), table.name(column))
    return keys.model_copy(update={"valuation_date": day, "ignore": ignore})
