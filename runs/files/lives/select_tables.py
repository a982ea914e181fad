"""Select rates: those of a table with a column for each duration, and their rows by issue age."""

import re
from collections.abc import Mapping

import numpy as np

from markets.core.errors import require
from policies.mortality import LifeTable
from runs.files.columns.numerals import UNITS, read_numbers, signed_unit
from runs.files.columns.units import stated_unit
from runs.files.columns.unread import leave_out_the_rest
from runs.files.findings import option
from runs.files.keys import LifeReading
from runs.files.lives.ages import age_column, read_ages
from runs.files.tables.table import Table

Rates = Mapping[int, Mapping[int, float]]
"""By the age of a row, and then by duration."""

BY_ATTAINED_AGE = r"\[ ?x ?[-–] ?\w ?\]"
"""As in q[x-t]+t, the rate at age x of a life that was selected t years before."""
_BY_ISSUE_AGE = r"issue|entry|selection|eintritt|\[x\] ?\+"
_DURATION = (
    r"(?:(?:durations?|dur\.?|policy year|year|dauer|t ?=?)[ _]?)?(\d\d?)(?:\.0)?"
    r"(?: ?\+| and over)?"
    r"|q_? ?\[x(?: ?- ?\d\d?)?\](?: ?\+ ?(\d\d?))?"
)
_ULTIMATE = r"ult(imate)?( .*)?|q ?x( \d+)?"


def by_issue_age(rates: Rates, attained: bool = False) -> dict[int, tuple[float, ...]]:
    """Issue ages whose first years are blank, as children's may be, are not insured."""
    first = min(min(row) for row in rates.values())
    require(first <= 1, f"its durations start at {first}")
    rows: dict[int, dict[int, float]] = {}
    for age, row in rates.items():
        for duration, q in row.items():
            rows.setdefault(age - attained * (duration - first), {})[duration] = q
    rows = {age: row for age, row in rows.items() if first in row}
    for age, row in rows.items():
        require(max(row) - first + 1 == len(row), f"issue age {age} lacks a duration")
    return {age: tuple(row[duration] for duration in sorted(row)) for age, row in rows.items()}


def duration_columns(table: Table, keys: LifeReading) -> list[int]:
    """The columns of a select table from its first year on, or none if it is no such table."""
    if keys.column is not None or keys.holds not in (None, "q") or table.findings.release == 1:
        return []
    among = [c for c in table.numeric(age_column(table, keys.age_column)) if table.header.labels[c]]
    found = {c: re.fullmatch(_DURATION, table.header.labels[c][-1], re.I) for c in among}
    durations = {c: int(each[1] or each[2] or 0) for c, each in found.items() if each}
    first = min(durations.values(), default=2)
    if first > 1 or list(durations.values()) != list(range(first, first + len(durations))):
        return []
    ultimate = [c for c in table.called(_ULTIMATE, among) if c > max(durations)]
    columns = [*durations, *ultimate[:1]]
    # Two columns that are merely numbered may be the sexes.
    numbered = all(table.name(column).removesuffix(".0").isdecimal() for column in columns)
    return columns if len(columns) >= 2 + numbered else []


def read_select(table: Table, columns: list[int], keys: LifeReading) -> LifeTable:
    """The last column holds the ultimate rates."""
    findings = table.findings
    age = age_column(table, keys.age_column)
    table, ages = read_ages(table, age)
    q = np.array([_probabilities(table, column, keys.unit) for column in columns]).T
    leave_out_the_rest(table, [age, *columns])
    header = " ".join(map(table.name, [age, *columns]))
    meaning = keys.ages or _meaning(header, q)
    years = len(columns) - 1
    rates = {
        each: {duration: rate for duration, rate in enumerate(row) if not np.isnan(rate)}
        for each, row in zip(ages.tolist(), q.tolist(), strict=True)
    }
    shift = years * (meaning == "issue")
    ultimate = {each + shift: row.pop(years) for each, row in rates.items() if years in row}
    if not keys.ages:
        findings.tell(
            f"it is read as a select table with a row for each {meaning} age, and with the "
            f"ultimate rates in {table.names(columns[-1:])}; {option('ages')} is issue or attained",
            sure=re.search(f"{_BY_ISSUE_AGE}|{BY_ATTAINED_AGE}|attained", header, re.IGNORECASE),
        )
    findings.record(holds="q", ages=meaning, rows=len(table))
    select = {each: row for each, row in rates.items() if row}
    return LifeTable(ultimate, by_issue_age(select, meaning == "attained"))


def _probabilities(table: Table, column: int, given: str | None) -> np.ndarray:
    numbers = read_numbers(table, column)
    unit = signed_unit(table, column, numbers) or given or stated_unit(table, column)
    q = numbers.values / UNITS[unit or "fraction"]
    table.refuse((q < 0) | (q > 1), column, f"is no probability; see {option('unit')}")
    return q


def _meaning(header: str, q: np.ndarray) -> str:
    """What a row's age is: by the header, by the table's shape, or else the age at issue."""
    if re.search(_BY_ISSUE_AGE, header, re.IGNORECASE):
        return "issue"
    # By attained age, the youngest has no later durations, and the oldest no first.
    cornered = np.isnan(q[0, -1]) or np.isnan(q[-1, 0])
    # By issue age, a life that was selected a year earlier would be no healthier.
    healthier = np.sum(q[:-1, 1:] < q[1:, :-1]) > np.sum(q[:-1, 1:] >= q[1:, :-1])
    named = re.search(f"{BY_ATTAINED_AGE}|attained", header, re.IGNORECASE)
    return "attained" if named or cornered or healthier else "issue"
