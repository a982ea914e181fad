"""Finds one year's rows in a life table, and their ages."""

import re

import numpy as np
import pyarrow as pa

from markets.core.errors import InputError, require
from markets.core.kernels import Integers
from runs.files.columns.numerals import read_numbers
from runs.files.findings import option
from runs.files.shapes import AGE, matches
from runs.files.tables.headers import Header
from runs.files.tables.table import Table

OLDEST = 150
YEAR_NAMES = r"(calendar )?year|period|cohort|jahr|annee|ano|anno|jaar|time( period)?"
YEAR = r"(1[6-9]|2[01])\d\d"

_AGE_NAMES = (
    r"(exact |attained |vollendetes )?(age|alter|altersjahr|edad|eta|idade|leeftijd|alder|wiek"
    r"|年齢)( x| years?| in years| exact| revolu)?|x"
)
_FIRST_YEAR = r"(?:under|less than|unter|moins de) 1(?: [a-z]+)?|y_lt1"
_SPELLING = rf"y?{AGE}|\d{{1,3}}[.,]0+|y_ge\d+|{_FIRST_YEAR}"


def with_ages_down(table: Table) -> Table:
    """The table, turned if it has a column for each age and a row for each year."""
    ages = table.called(r"\d{1,3}")
    years = table.called(YEAR_NAMES)
    if len(ages) < 10 or len(years) != 1:
        return table
    rates = np.array([read_numbers(table, column).fractions for column in ages])
    columns = [pa.array([table.header.labels[age][-1] for age in ages]), *map(pa.array, rates.T)]
    labels = (("age",), *((year,) for year in table.texts(years[0]).to_pylist()))
    rows = np.arange(len(ages))
    header = Header(labels, table.header.title)
    return Table(header, lambda c, r: columns[c].take(r), rows, np.array(ages) + 1, table.findings)


def of_year(table: Table, year: int | None) -> tuple[Table, str | None]:
    """The year's rows; or all rows and the year's label, if each year has its own columns."""
    stacked = [c for c in table.called(YEAR_NAMES) if table.holds(c, f"{YEAR}.*")]
    if stacked:
        labels = table.texts(stacked[0]).to_pylist()
    else:
        labels = [
            each for names in table.header.labels for each in names if re.fullmatch(YEAR, each)
        ]
    known = sorted(set(labels))
    if year is None and len(known) <= 1:
        return table, None
    require(known, f"it has no years to choose from: leave out {option('year')}")
    wanted = [label for label in known if label[:4] == str(year)]
    require(
        len(wanted) == 1,
        f"it has the years {known[0]} to {known[-1]}: set {option('year')} to one of them",
    )
    table.findings.record(year=year)
    if stacked:
        return table.only(np.array(labels) == wanted[0]), None
    return table, wanted[0]


def age_column(table: Table, wanted: str | int | None, values: int | None = None) -> int:
    """Where tables stand side by side, the one nearest to the left of the column of `values`."""
    if wanted is not None:
        return table.find(wanted)
    shaped = [column for column in table.columns if table.holds(column, _SPELLING)]
    found = table.called(_AGE_NAMES, shaped) or table.called(_AGE_NAMES) or shaped[:1]
    if not found:
        names = table.names(table.columns)
        raise InputError(f"it has no ages in {names}: name them with {option('age_column')}")
    return max((c for c in found if values is not None and c < values), default=found[0])


def read_ages(table: Table, column: int) -> tuple[Table, Integers]:
    """The rows in the order of their ages, which must be single years without a gap."""
    cells = table.texts(column)
    table.refuse(~matches(cells, _SPELLING), column, "is not a whole age")
    bounds = [
        [0] if young else [int(number) for number in re.findall(r"(?<![.,\d])\d+", cell)]
        for cell, young in zip(cells.to_pylist(), matches(cells, _FIRST_YEAR), strict=True)
    ]
    ages = np.array([each[0] for each in bounds])
    wide = np.array([each[-1] - each[0] > 1 for each in bounds])
    table.refuse(wide, column, "is a group of ages; a table by single years is needed")
    table.refuse(ages > OLDEST, column, f"is not an age; see {option('age_column')}")
    order = np.argsort(ages, kind="stable")
    table = table.only(order)
    ages = ages[order]
    steps = np.diff(ages, prepend=ages[0] - 1)
    if not steps.all():
        row = int(np.argmin(steps))
        raise table.conflict(row - 1, row, f"age {ages[row]}")
    table.refuse(steps > 1, column, "follows an age without a value; every single year is needed")
    return table, ages
