"""The tables of the Society of Actuaries, as XTbML or as its CSV and Excel exports."""

import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from markets.errors import InputError, require
from policies.mortality import Table as LifeTable
from runs.files.findings import Findings, option, shown
from runs.files.grid import Grid
from runs.files.headers import Header
from runs.files.numerals import read_numbers
from runs.files.shapes import matches, plain
from runs.files.table import Table
from runs.scenario.files import LifeReading

_START = r"row\\column"
_NO_PROBABILITIES = r"scale|improvement|factors|cost"
_MORTALITY = r"mortality|life|cso|adb|^$"


@dataclass
class _Block:
    """One table of a file. `rates` are by row and then by column, which is 0 if there is none."""

    axes: list[str]
    description: str
    scaling: str
    rates: dict[int, dict[int, float]] = field(default_factory=dict)


def is_export(grid: Grid) -> bool:
    return bool(matches(grid.column(0, np.arange(min(grid.lines.size, 200))), _START).any())


def read_xtbml(text: str, keys: LifeReading, findings: Findings) -> LifeTable:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        root = fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
        require(root.tag.endswith("XTbML"), "it is XML, but no XTbML mortality table")
        blocks = [_xml_block(table) for table in root.iterfind("{*}Table")]
    except DefusedXmlException as error:
        raise InputError("it declares XML entities, which are not expanded") from error
    except InputError:
        raise
    except (ParseError, ValueError) as error:
        raise InputError(f"the XTbML is damaged: {error}") from error
    findings.note(format="xtbml")
    return _life_table(blocks, _text(root, "TableName"), _text(root, "ContentType"), keys, findings)


def _text(element: Element, tag: str) -> str:
    return element.findtext(f".//{{*}}{tag}", "").strip()


def _xml_block(table: Element) -> _Block:
    axes = [plain(axis.get("id", "")) for axis in table.iterfind(".//{*}AxisDef")]
    block = _Block(axes, _text(table, "TableDescription"), _text(table, "ScalingFactor"))
    for axis in table.iterfind("{*}Values/{*}Axis"):
        for cell in axis.iterfind(".//{*}Y"):
            if (cell.text or "").strip():
                places = [int(each.get("t", "")) for each in (axis, cell) if "t" in each.attrib]
                row, column, *_ = (*places, 0)
                rates = block.rates.setdefault(row, {})
                require(column not in rates, f"age {row} is in the table twice")
                rates[column] = float(cell.text or "")
    return block


def read_export(grid: Grid, keys: LifeReading, findings: Findings) -> LifeTable:
    rows = np.flatnonzero(grid.extents)
    firsts = grid.column(0, rows)
    numbered = matches(firsts, r"\d+(?:[.,]0+)?")
    details: dict[str, list[str]] = {}
    blocks = []
    for place in np.flatnonzero(~numbered):
        first, *rest = grid.row(rows[place])
        details[plain(first).rpartition("applicable ")[2]] = rest
        if re.fullmatch(_START, first, re.IGNORECASE):
            require(all(map(str.isdecimal, rest)), f"line {grid.lines[rows[place]]} is damaged")
            length = np.append(numbered[place + 1 :], False).argmin()
            header = Header(tuple((name,) for name in (first, *rest)))
            records = rows[place + 1 : place + 1 + length]
            table = Table(
                header, grid.column, records, grid.lines, findings, grid.separator, keys.decimal
            )
            blocks.append(_exported_block(table, details))
            numbered[place + 1 : place + 1 + length] = False
    if numbered.any():
        raise InputError(f"line {grid.lines[rows[numbered.argmax()]]} belongs to no table")
    name, content = (" ".join(details.get(key, [])) for key in ("table name", "content type"))
    return _life_table(blocks, name, content, keys, findings)


def _exported_block(table: Table, details: dict[str, list[str]]) -> _Block:
    require(table, "a table has no rows")
    usual = ["age", "duration"][: min(len(table.columns) - 1, 2)]
    axes = [plain(axis) for axis in details.get("id", usual) if axis]
    title, scaling = (" ".join(details.get(k, [])) for k in ("table description", "scaling factor"))
    block = _Block(axes, title, scaling)
    ages = read_numbers(table, 0).values
    table.refuse(np.diff(ages, prepend=-1) <= 0, 0, "does not follow the age before it")
    for column in table.columns[1:]:
        for age, rate in zip(ages, read_numbers(table, column).fractions, strict=True):
            if not np.isnan(rate):
                block.rates.setdefault(int(age), {})[int(table.name(column))] = float(rate)
    return block


def _life_table(
    blocks: list[_Block], name: str, content: str, keys: LifeReading, findings: Findings
) -> LifeTable:
    findings.note(name=name, content=content)
    require(
        not re.search(_NO_PROBABILITIES, content, re.IGNORECASE),
        f"{shown(name)} is no mortality table: its content is {shown(content)}. "
        "Rates from an improvement scale go into the key improvement",
    )
    for key in ("column", "age_column", "holds", "unit", "where"):
        require(getattr(keys, key) is None, f"{key} does not apply to a table of the SOA")
    if not re.search(_MORTALITY, content, re.IGNORECASE):
        findings.remark(f"its content is {shown(content)}, which is not mortality")
    blocks = _chosen(blocks, keys.table)
    ultimate: dict[int, float] = {}
    select: dict[int, tuple[float, ...]] = {}
    for block in blocks:
        require(block.rates, "a table has no rates")
        require(re.fullmatch(r"0?([.,]0*)?", block.scaling), "a scaling factor is not supported")
        if _is_select(block):
            select |= _select_rows(block)
        else:
            ultimate = _ultimate(block, keys.year)
    require(keys.year is None or blocks[0].axes[1:] == ["year"], "it has no years to choose from")
    return LifeTable(ultimate, select)


def _is_select(block: _Block) -> bool:
    return len(block.axes) == 2 and block.axes[1].startswith("du")


def _chosen(blocks: list[_Block], number: int | None) -> list[_Block]:
    require(blocks, "it holds no table")
    for block in blocks:
        require(
            block.axes[:1] in (["age"], ["attained age"]) and len(block.axes) <= 2,
            f"its rates are by {' and '.join(block.axes)}, and a table by age is needed",
        )
    if number is not None:
        require(number <= len(blocks), f"it has no table {number}, but {len(blocks)} in all")
        return [blocks[number - 1]]
    ages = [age for block in blocks[:-1] for age in block.rates]
    if (
        not all(map(_is_select, blocks[:-1]))
        or len(set(ages)) < len(ages)
        or (len(blocks) > 1 and _is_select(blocks[-1]))
    ):
        titles = "; ".join(f"{n}: {shown(b.description, 200)}" for n, b in enumerate(blocks, 1))
        raise InputError(f"it holds several tables; choose with {option('table')} from {titles}")
    return blocks


def _select_rows(block: _Block) -> dict[int, tuple[float, ...]]:
    """Issue ages whose first years are blank, as children's may be, are not insured."""
    first = min(min(row) for row in block.rates.values())
    require(first <= 1, f"its durations start at {first}")
    rows = {age: row for age, row in block.rates.items() if first in row}
    for age, row in rows.items():
        require(max(row) - first + 1 == len(row), f"issue age {age} lacks a duration")
    return {age: tuple(row[duration] for duration in sorted(row)) for age, row in rows.items()}


def _ultimate(block: _Block, year: int | None) -> dict[int, float]:
    if len(block.axes) == 1:
        return {age: next(iter(row.values())) for age, row in block.rates.items()}
    require(block.axes[1] == "year", f"its rates are by {' and '.join(block.axes)}")
    years = {each for row in block.rates.values() for each in row}
    require(
        year in years, f"it has the years {min(years)} to {max(years)}: set {option('year')} to one"
    )
    return {age: row[year] for age, row in block.rates.items() if year in row}
