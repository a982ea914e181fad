"""A life table in any of its forms, as q by age."""

import re
from pathlib import Path

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array, Integers
from policies.mortality import LifeTable
from runs.files.columns.numerals import UNITS, read_numbers, signed_unit
from runs.files.columns.units import stated_unit
from runs.files.columns.unread import leave_out_the_rest
from runs.files.findings import Findings, option
from runs.files.keys import LifeReading
from runs.files.limits import MOST_MARKUP_BYTES
from runs.files.lives import soa_forms
from runs.files.lives.ages import YEAR_NAMES, age_column, of_year, read_ages, with_ages_down
from runs.files.lives.select_tables import duration_columns, read_select
from runs.files.lives.soa import SoaFile, life_table
from runs.files.shapes import plain
from runs.files.tables.parquet import is_parquet
from runs.files.tables.reading import read_grid, read_table, table_in
from runs.files.tables.table import Table
from runs.files.text import decode, encoding_of, read_bytes, unpacked

_NAMES = {
    "q": r"(.* )?(1|n|1000)?q ?[xy]?( .*)?|.*(probab\w* (of )?(death|dying|de deces|di morte)"
    r"|death prob|死亡率|sterbewahrsch|sterftekans|quotient|riesgo de muerte|probdeath).*",
    "l": r"(.* )?l ?[xy]?( .*)?|.*(survivors|surviving|number of lives|uberlebende|survivants"
    r"|supervivientes|sopravviventi).*",
    "p": r"(.* )?p ?[xy]( .*)?|p",
    "m": r"(.* )?n?m ?[xy]( .*)?|m|mu( x)?|.*(central|death rate|force of mortality|hazard).*",
}
_NO_RATES = r"(.* )?([adet] ?x|deaths|exposures?|population|.*expectancy)( .*)?"
_SEXES = r"(fe)?males?|(wo)?men|unisex|manner|frauen|hommes|femmes|[mfw]"
_SCALE = r"improvement|\bscale\b|reduction factor|trend|\bmp.?20\d\d"


def read_mortality(path: Path, keys: LifeReading, findings: Findings) -> LifeTable:
    found = read_by_age(path, keys, findings)
    life = (
        life_table(found, keys, findings)
        if isinstance(found, SoaFile)
        else _from_table(found, keys)
    )
    ages = [*life.ultimate, *life.select]
    findings.record(first_age=min(ages), last_age=max(ages))
    if life.select:
        findings.record(select_years=max(map(len, life.select.values())))
    return life


def read_by_age(path: Path, keys: LifeReading, findings: Findings) -> SoaFile | Table:
    """A file of rates by age, in one of the SOA's forms or as any other table."""
    with unpacked(path) as stream:
        start = stream.read(400)
    if re.search(rb"<\?xml|<XTbML", start.replace(b"\0", b"")) and not start.startswith(b"PK"):
        data = read_bytes(path, MOST_MARKUP_BYTES)
        return soa_forms.read_xtbml(decode(data, keys.encoding or encoding_of(data)), findings)
    if is_parquet(path):
        return read_table(path, keys, findings)
    grid = read_grid(path, keys, findings)
    if soa_forms.is_export(grid):
        return soa_forms.read_export(grid, keys, findings)
    return table_in(grid, keys, findings)


def _from_table(table: Table, keys: LifeReading) -> LifeTable:
    require(keys.table is None, "table is for a file of the SOA")
    holds = keys.holding(tuple(_NAMES))
    table, year = of_year(with_ages_down(table), keys.year)
    if year is None and (durations := duration_columns(table, keys)):
        return read_select(table, durations, keys)
    require(keys.ages is None, "ages is for a select table, with a column for each duration")
    column = _column(table, keys, year, holds)
    empty = np.isnan(read_numbers(table, column).values)
    require(not empty.all(), f"the column {table.names([column])} has no numbers")
    table.leave_out_rows(empty)
    table = table.only(~empty)
    age = age_column(table, keys.age_column, column)
    leave_out_the_rest(table, [age, column, *table.called(YEAR_NAMES)])
    table, ages = read_ages(table, age)
    numbers = read_numbers(table, column)
    holds = holds or _meaning(table, column, ages, numbers.values)
    unit = signed_unit(table, column, numbers) or keys.unit or _unit(table, column, numbers.values)
    table.findings.record(holds=holds, unit=unit or "fraction", rows=len(table))
    q = _probabilities(table, column, holds, numbers.values / UNITS[unit or "fraction"])
    require(q.size, "survivors at one age give no probability")
    young = q[ages[: q.size] <= 50]
    if young.size and np.median(young) > 0.1 and not keys.unit:
        table.findings.doubt(f"q is very high for mortality before 50; see {option('unit')}")
    if unit and not keys.unit and ages[-1] >= 80 and q.max() < 0.011:
        table.findings.doubt(f"q is very low for mortality past 80; see {option('unit')}")
    if holds != "q" or (unit and not keys.unit):
        stated = f" ({unit})" if unit else ""
        table.findings.note(f"q is taken from {table.names([column])}, read as {holds}{stated}")
    return LifeTable(dict(zip(ages.tolist(), q.tolist(), strict=False)))


def _column(table: Table, keys: LifeReading, year: str | None, holds: str | None) -> int:
    among = table.numeric(age_column(table, keys.age_column), *table.called(YEAR_NAMES))
    if year is not None:
        among = [column for column in among if year in table.header.labels[column]]
    # L is the years lived, unless the whole header is in capitals or l is not there.
    survivors = table.called(_NAMES["l"], among)
    small = [c for c in survivors if not re.search(r"\bL(\b|[x_])", table.name(c))]
    if small and keys.column is None:
        among = [column for column in among if column in small or column not in survivors]
    ranks = [names for key, names in _names(table).items() if holds in (None, key)]
    if keys.column is None and not table.called("|".join(ranks), among):
        among = table.called("|".join(ranks)) + among  # An empty column of q is not passed over.
    return table.choose(keys.column, among, ranks, "death probabilities")


def _unit(table: Table, column: int, values: Array) -> str | None:
    unit = stated_unit(table, column)
    require(  # A workbook stores a cell that shows 5% as 0.05, under whatever name.
        unit != "percent" or table.separator or values.max() > 1,
        "its rates could be percentages or fractions: "
        f'set {option("unit", "percent")} or "fraction"',
    )
    return unit


def _names(table: Table) -> dict[str, str]:
    """Beside a column F or W, M is for men."""
    return _NAMES | {"m": f"(?!m$)(?:{_NAMES['m']})"} if table.called("[fw]") else _NAMES


def _meaning(table: Table, column: int, ages: Integers, values: Array) -> str:
    """Which of q, l, p and m a column holds, by its name or else by its shape."""
    name = table.names([column])
    insist = f"If it holds q, set {option('holds', 'q')}"
    named = next(
        (key for key, names in _names(table).items() if table.called(names, [column])), None
    )
    described = table.name(column) + ("" if named else f" {table.header.title}")
    if re.search(_SCALE, described, re.IGNORECASE):
        raise InputError(f"{name} looks like an improvement scale, not mortality. {insist}")
    old = values[ages >= 60]
    if named == "q" and ages[-1] >= 90 and old[-1] < old[0]:
        table.findings.doubt("q falls in old age, as an improvement scale does and mortality not")
    if named:
        return named
    require(not table.called(_NO_RATES, [column]), f"{name} is none of q, l, p and m. {insist}")
    if values[0] > 1 and np.all(np.diff(values) <= 0):
        return "l"
    require(
        values.min() >= 0 and values[-1] > values[ages >= min(30, ages[-1] - 1)][0],
        f"{name} does not rise with age, so it may be an improvement scale or survival. "
        f'{insist}; or "l", "p" or "m"',
    )
    rates = re.search(r"death rates?|central", table.header.title, re.IGNORECASE)
    text = f"{name} is taken to hold {'m' if rates else 'q'}; see {option('holds')}"
    titled = rates or re.fullmatch(_NAMES["q"], plain(table.header.title))
    table.findings.tell(text, sure=titled or table.called(_SEXES, [column]))
    return "m" if rates else "q"


def _probabilities(table: Table, column: int, holds: str, values: Array) -> Array:
    table.refuse(values < 0, column, "is below zero, as only an improvement scale may be")
    if holds == "l":
        table.refuse(np.diff(values, prepend=np.inf) > 0, column, "exceeds the survivors before it")
        alive = values[:-1] > 0
        return 1 - values[1:][alive] / values[:-1][alive]
    # A central rate may pass 1 among the few who are very old.
    table.refuse(
        values > (10 if holds == "m" else 1),
        column,
        f'is too large for {holds}: set {option("unit", "per-mille")} or "percent" if it is one',
    )
    return {"q": values, "p": 1 - values, "m": -np.expm1(-values)}[holds]
