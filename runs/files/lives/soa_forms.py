"""The forms of the Society of Actuaries' tables: XTbML, and its CSV and Excel exports."""

import re
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from markets.core.errors import InputError, require
from runs.files.columns.numerals import read_numbers
from runs.files.findings import Findings
from runs.files.keys import LifeReading
from runs.files.lives.soa import Block, SoaFile
from runs.files.shapes import matches, plain
from runs.files.tables.grid import Grid
from runs.files.tables.headers import Header
from runs.files.tables.table import Table

_START = r"row\\column"


def is_export(grid: Grid) -> bool:
    return bool(matches(grid.column(0, np.arange(min(grid.lines.size, 200))), _START).any())


def read_xtbml(text: str, findings: Findings) -> SoaFile:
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
    findings.record(format="xtbml")
    return SoaFile(blocks, _text(root, "TableName"), _text(root, "ContentType"))


def _text(element: Element, tag: str) -> str:
    return element.findtext(f".//{{*}}{tag}", "").strip()


def _xml_block(table: Element) -> Block:
    axes = [plain(axis.get("id", "")) for axis in table.iterfind(".//{*}AxisDef")]
    lowest = [_text(axis, "MinScaleValue") for axis in table.iterfind(".//{*}AxisDef")]
    block = Block(axes, _text(table, "TableDescription"), _text(table, "ScalingFactor"), lowest)
    for axis in table.iterfind("{*}Values/{*}Axis"):
        for cell in axis.iterfind(".//{*}Y"):
            if (cell.text or "").strip():
                places = [int(each.get("t", "")) for each in (axis, cell) if "t" in each.attrib]
                row, column, *_ = (*places, 0)
                rates = block.rates.setdefault(row, {})
                require(column not in rates, f"age {row} is in the table twice")
                rates[column] = float(cell.text or "")
    return block


def read_export(grid: Grid, keys: LifeReading, findings: Findings) -> SoaFile:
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
    return SoaFile(blocks, name, content)


def _exported_block(table: Table, details: dict[str, list[str]]) -> Block:
    require(table, "a table has no rows")
    usual = ["age", "duration"][: min(len(table.columns) - 1, 2)]
    axes = [plain(axis) for axis in details.get("id", usual) if axis]
    title, scaling = (" ".join(details.get(k, [])) for k in ("table description", "scaling factor"))
    block = Block(axes, title, scaling, details.get("min scale value", []))
    ages = read_numbers(table, 0).values
    table.refuse(np.diff(ages, prepend=-1) <= 0, 0, "does not follow the age before it")
    for column in table.columns[1:]:
        for age, rate in zip(ages, read_numbers(table, column).fractions, strict=True):
            if not np.isnan(rate):
                block.rates.setdefault(int(age), {})[int(table.name(column))] = float(rate)
    return block
