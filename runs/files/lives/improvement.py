"""An improvement scale: the share by which mortality falls in a year, by age."""

from pathlib import Path

import numpy as np

from markets.core.errors import require
from policies.mortality import ImprovementScale
from runs.files.columns.numerals import UNITS, read_numbers, signed_unit
from runs.files.columns.units import stated_unit
from runs.files.columns.unread import leave_out_the_rest
from runs.files.findings import Findings, option
from runs.files.keys import LifeReading
from runs.files.lives.ages import YEAR_NAMES, age_column, of_year, read_ages, with_ages_down
from runs.files.lives.mortality import read_by_age
from runs.files.lives.soa import SoaFile, improvement_rates
from runs.files.tables.table import Table

_NAMES = r".*(improvement|scale|trend|\bg2\b|\baa\b|\bbb\b).*"
_LARGEST = 0.2
"""No published scale has a yearly rate beyond this, up or down."""


def read_scale(path: Path, keys: LifeReading, findings: Findings) -> ImprovementScale:
    for key in ("holds", "ages"):
        require(getattr(keys, key) is None, f"{key} does not apply to an improvement scale")
    found = read_by_age(path, keys, findings)
    if isinstance(found, SoaFile):
        rates = improvement_rates(found, keys, findings)
    else:
        rates = _from_table(found, keys)
    ages = range(min(rates), max(rates) + 1)
    for age in ages:
        require(age in rates, f"it has no rate for age {age}; every single year is needed")
        require(abs(rates[age]) <= _LARGEST, f"{rates[age]:g} at age {age} is no yearly rate")
    if np.median(list(rates.values())) < 0:
        findings.doubt("most of its rates are below zero, so mortality rises from year to year")
    findings.record(first_age=ages[0], last_age=ages[-1])
    return ImprovementScale(ages[0], tuple(rates[age] for age in ages))


def _from_table(table: Table, keys: LifeReading) -> dict[int, float]:
    require(keys.table is None, "table is for a file of the SOA")
    table, year = of_year(with_ages_down(table), keys.year)
    among = table.numeric(age_column(table, keys.age_column), *table.called(YEAR_NAMES))
    if year is not None:
        among = [column for column in among if year in table.header.labels[column]]
    column = table.choose(keys.column, among, [_NAMES], "rates of improvement")
    empty = np.isnan(read_numbers(table, column).values)
    require(not empty.all(), f"the column {table.names([column])} has no numbers")
    table.leave_out_rows(empty)
    table = table.only(~empty)
    age = age_column(table, keys.age_column, column)
    leave_out_the_rest(table, [age, column, *table.called(YEAR_NAMES)])
    table, ages = read_ages(table, age)
    numbers = read_numbers(table, column)
    unit = signed_unit(table, column, numbers) or keys.unit or stated_unit(table, column)
    # A workbook stores a cell that shows 1.5% as 0.015, under whatever name.
    require(
        unit != "percent" or keys.unit or table.separator or numbers.values.max() > _LARGEST,
        "its rates could be percentages or fractions: "
        f'set {option("unit", "percent")} or "fraction"',
    )
    rates = numbers.values / UNITS[unit or "fraction"]
    table.refuse(
        np.abs(rates) > _LARGEST,
        column,
        f"is no yearly rate of improvement, such as 0.015; for 1.5 set {option('unit', 'percent')}",
    )
    table.findings.record(unit=unit or "fraction", rows=len(table))
    return dict(zip(ages.tolist(), rates.tolist(), strict=True))
