"""The book as its user wrote it, a row for each policy, beside each one's value and Greeks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from markets.core.errors import InputError, require, suggestion
from markets.core.kernels import Integers
from markets.core.quote import INDEX
from runs.files.columns.numerals import read_numbers
from runs.files.findings import Findings
from runs.files.lists.moves import IDENTIFIERS
from runs.files.shapes import NUMBER, matches
from runs.files.tables.table import Table
from runs.scenario.model_points.cohorts import build_cohorts, points_per_row
from runs.scenario.model_points.dated import opening_table
from runs.scenario.model_points.keys import PointsKeys
from runs.studies.by_policy import policy_figures
from runs.studies.study import Study
from runs.today.moment import Moment

ROW, COUNT = "row", "policies"
_LONG = r"-?(\d[, ']?){16,}(\.0*)?"
"""A whole number that a float may round."""
_WHOLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
"""Types that stay exact beside empty cells."""


def described(study: Study) -> tuple[pd.DataFrame, Integers]:
    """The book's columns, read or not, and the row that each of its model points comes from."""
    parts = []
    points = list[int]()
    for entry in study.keys.policies:
        if isinstance(entry, PointsKeys):
            path = study.inputs.located(entry.file)
            table, keys = opening_table(path, entry, Findings())
            columns = {_unique(table, each): _cells(table, each) for each in table.columns}
            named = {name.casefold() for name in columns}
            usual = {k: v for k, v in _scalars(entry.defaults).items() if k not in named}
            parts.append(pd.DataFrame(columns | usual))
            if len(build_cohorts(entry, study.setting)) == len(table):
                points += [1] * len(table)
            else:
                points += points_per_row(table, keys, study.setting, path.parent)
        else:
            stated = {key: getattr(entry, key) for key in entry.model_fields_set}
            parts.append(pd.DataFrame([_scalars({key: stated[key] for key in sorted(stated)})]))
            points.append(len(entry.points(study.setting)))
    book = pd.concat(_of_one_type(parts), ignore_index=True)
    for name in book.columns[book.dtypes == np.dtype(object)]:  # Entries may differ in its type.
        book[name] = book[name].map(str, na_action="ignore")
    return book, np.repeat(np.arange(len(points)), points)


def _of_one_type(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Long whole numbers become text where another entry's column would turn them into floats."""
    for name in {name for part in parts for name in part if part[name].dtype in _WHOLE.values()}:
        holders = [part for part in parts if name in part]
        if len({str(part[name].dtype).lower() for part in holders}) > 1:
            for part in holders:
                part[name] = part[name].astype("string")
    return parts


def _scalars(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if isinstance(value, str | int | float)}


def _unique(table: Table, column: int) -> str:
    name = table.name(column)
    return f"{name} ({column + 1})" if name in map(table.name, range(column)) else name


def _cells(table: Table, column: int) -> Any:
    """Numbers where all cells are, unless they are codes such as 007. All else stays text."""
    cells = table.cells(column)
    if pa.types.is_integer(cells.type) and matches(table.texts(column), _LONG).any():
        return cells.to_pandas(types_mapper=_WHOLE.get)
    if pa.types.is_floating(cells.type) and matches(table.texts(column), "-?inf").any():
        cells = table.texts(column)  # Neither JSON nor a workbook holds an infinite number.
    if not pa.types.is_string(cells.type):
        return cells.to_pandas()
    filled = ~matches(cells, "")
    coded = table.called(IDENTIFIERS, [column]) or matches(cells, rf"\+.*|0\d.*|{_LONG}").any()
    if not coded and (matches(cells, NUMBER) == filled).all():
        try:
            numbers = read_numbers(table, column).fractions
        except InputError:  # The column is not read, so its spelling is no fault.
            pass
        else:
            whole = np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53))
            return numbers.astype(np.int64) if whole else numbers
    return cells.to_pandas().where(filled)


def by_policy(moment: Moment, book: pd.DataFrame, rows: Integers) -> pd.DataFrame:
    """Each row's value and Greeks. A cash delta is the delta times the index's level."""
    figures = {}
    for name, column in policy_figures(moment.valuation).items():
        figures[name] = moment.real(name, np.bincount(rows, column, len(book)).astype(float))
        kind, _, index = name.partition(":")
        if kind == "delta":
            figures[f"cash_{name}"] = figures[name] * moment.levels[index or INDEX]
    return pd.DataFrame(figures)


def beside(book: pd.DataFrame, figures: pd.DataFrame) -> pd.DataFrame:
    """Both tables in one. A column of the book's that has a figure's name is marked as its own."""
    taken = {name.casefold() for name in (*figures.columns, ROW, COUNT)}
    names = [f"{name} (book)" if name.casefold() in taken else name for name in book.columns]
    return pd.concat([book.set_axis(names, axis="columns"), figures], axis="columns")


def columns_named(book: pd.DataFrame, wanted: Sequence[str]) -> list[str]:
    found = []
    for name in map(str, wanted):
        alike = [each for each in book.columns if each.casefold() == name.casefold()]
        hint = suggestion(name, book.columns)
        require(name in alike or len(alike) == 1, f"by: the book has no column {name!r}; {hint}")
        found.append(name if name in alike else alike[0])
    return list(dict.fromkeys(found))


def grouped(keys: pd.DataFrame, figures: pd.DataFrame) -> pd.DataFrame:
    """The figures summed for each combination of `keys`. An empty cell is a group too."""
    joined = beside(keys, figures)
    joined.insert(keys.shape[1], COUNT, 1)
    return joined.groupby(list(joined.columns[: keys.shape[1]]), dropna=False).sum().reset_index()
