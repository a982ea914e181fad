"""What the blocks of rates in a file of the Society of Actuaries mean."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from markets.core.errors import InputError, require
from policies.mortality import LifeTable
from runs.files.findings import Findings, option, shown
from runs.files.keys import LifeReading
from runs.files.lives.select_tables import BY_ATTAINED_AGE, by_issue_age

_NO_PROBABILITIES = r"scale|improvement|factors|cost"
_MORTALITY = r"mortality|life|cso|adb|^$"


@dataclass
class Block:
    """One table of a file. `rates` are by row and then by column, which is 0 if there is none.

    lowest: the first value that each axis declares.
    """

    axes: list[str]
    description: str
    scaling: str
    lowest: list[str]
    rates: dict[int, dict[int, float]] = field(default_factory=dict)


class SoaFile(NamedTuple):
    """A file's tables, its name, and what it says that they hold, such as "Projection Scale"."""

    blocks: list[Block]
    name: str
    content: str


def improvement_rates(file: SoaFile, keys: LifeReading, findings: Findings) -> dict[int, float]:
    """By age. Of a scale by age and calendar year, they are those of the chosen `year`."""
    findings.record(name=file.name, content=file.content)
    require(
        re.search(r"scale|improvement", file.content, re.IGNORECASE)
        or re.match(r"scale\b", file.name, re.IGNORECASE),
        f"{shown(file.name)} is no improvement scale: its content is {shown(file.content)}",
    )
    _refuse_keys_of_tables(keys)
    block = _chosen(file.blocks, keys.table)[0]
    _require_plain_rates(block)
    require(keys.year is None or block.axes[1:] == ["year"], "it has no years to choose from")
    return _ultimate(block, keys.year)


def _refuse_keys_of_tables(keys: LifeReading) -> None:
    for key in ("column", "age_column", "holds", "unit", "where"):
        require(getattr(keys, key) is None, f"{key} does not apply to a table of the SOA")


def _require_plain_rates(block: Block) -> None:
    require(block.rates, "a table has no rates")
    require(re.fullmatch(r"0?([.,]0*)?", block.scaling), "a scaling factor is not supported")


def life_table(file: SoaFile, keys: LifeReading, findings: Findings) -> LifeTable:
    blocks, name, content = file
    findings.record(name=name, content=content)
    require(
        not re.search(_NO_PROBABILITIES, content, re.IGNORECASE),
        f"{shown(name)} is no mortality table: its content is {shown(content)}. "
        "An improvement scale goes into the key improvement_scale",
    )
    require(  # A few scales are filed under mortality.
        not re.search(r"^scale\b|\bfactors\b", name, re.IGNORECASE),
        f"{shown(name)} is a scale of factors, and no mortality table",
    )
    _refuse_keys_of_tables(keys)
    if not re.search(_MORTALITY, content, re.IGNORECASE):
        findings.doubt(f"its content is {shown(content)}, which is not mortality")
    as_stored = findings.release == 1
    if not as_stored:
        blocks = _with_true_axes(blocks, keys.table)
    blocks = _chosen(blocks, keys.table)[: 1 if as_stored and keys.table else None]
    ultimate: dict[int, float] = {}
    select: dict[int, tuple[float, ...]] = {}
    for block in blocks:
        _require_plain_rates(block)
        if _is_select(block):
            stated = re.search(BY_ATTAINED_AGE, block.description)
            attained = keys.ages == "attained" if keys.ages else bool(stated) and not as_stored
            findings.record(ages="attained" if attained else "issue")
            select |= by_issue_age(block.rates, attained)
        else:
            ultimate = _ultimate(block, keys.year)
    require(keys.year is None or blocks[0].axes[1:] == ["year"], "it has no years to choose from")
    require(select or keys.ages is None, "ages is for a select table")
    if ultimate and len(ultimate) <= max(ultimate) - min(ultimate):
        findings.doubt("it skips some ages, so a rate may be for a group of ages")
    if content.lower() == "life table" and max(ultimate.values(), default=0) > 1:
        ultimate = {
            x: 1 - ultimate[x + 1] / n for x, n in ultimate.items() if n and x + 1 in ultimate
        }
    return LifeTable(_by_attained_age(ultimate, select, findings), select)


def _by_attained_age(
    ultimate: dict[int, float], select: dict[int, tuple[float, ...]], findings: Findings
) -> dict[int, float]:
    """A few files list ultimate rates by issue age. Then the select rates do not run into them."""
    if not select:
        return ultimate
    age = sorted(select)[len(select) // 2]
    years = len(select[age])
    last = select[age][-1]
    if ultimate.get(age + years, 0) > 2.5 * last and last < ultimate.get(age, 0) < 2 * last:
        findings.doubt(f"the ultimate rates are by issue age, so they are moved up {years} years")
        return {each + years: q for each, q in ultimate.items()}
    return ultimate


def _with_true_axes(blocks: list[Block], number: int | None) -> list[Block]:
    """An ultimate part may declare its one duration, and a select part of one year none."""
    blocks = [replace(b, axes=b.axes[:1]) if _is_ultimate(b) else b for b in blocks]
    if number is None and [len(block.axes) for block in blocks] == [1, 1]:
        select, ultimate = blocks
        if (
            "select age" in select.description.lower()
            and "ultimate" in ultimate.description.lower()
        ):
            return [replace(select, axes=[*select.axes, "duration"]), ultimate]
    return blocks


def _is_ultimate(block: Block) -> bool:
    durations = {duration for row in block.rates.values() for duration in row}
    declared = [int(each) for each in block.lowest[1:2] if each.isdecimal()]
    return _is_select(block) and len(durations) == 1 and max([*durations, *declared]) > 1


def _is_select(block: Block) -> bool:
    return len(block.axes) == 2 and block.axes[1].startswith("du")


def _chosen(blocks: list[Block], number: int | None) -> list[Block]:
    require(blocks, "it holds no table")
    for block in blocks:
        require(
            block.axes[:1] in (["age"], ["attained age"]) and len(block.axes) <= 2,
            f"its rates are by {' and '.join(block.axes)}, and a table by age is needed",
        )
    if number is not None:
        require(number <= len(blocks), f"it has no table {number}, but {len(blocks)} in all")
        chosen, *rest = blocks[number - 1 :]  # A select part goes on in its ultimate rates.
        return [chosen, *(b for b in rest[:1] if _is_select(chosen) and len(b.axes) == 1)]
    ages = [age for block in blocks[:-1] for age in block.rates]
    if (
        not all(map(_is_select, blocks[:-1]))
        or len(set(ages)) < len(ages)
        or (len(blocks) > 1 and _is_select(blocks[-1]))
    ):
        titles = "; ".join(f"{n}: {shown(b.description, 200)}" for n, b in enumerate(blocks, 1))
        raise InputError(f"it holds several tables; choose with {option('table')} from {titles}")
    return blocks


def _ultimate(block: Block, year: int | None) -> dict[int, float]:
    if len(block.axes) == 1:
        return {age: next(iter(row.values())) for age, row in block.rates.items()}
    require(block.axes[1] == "year", f"its rates are by {' and '.join(block.axes)}")
    years = {each for row in block.rates.values() for each in row}
    require(
        year in years, f"it has the years {min(years)} to {max(years)}: set {option('year')} to one"
    )
    return {age: row[year] for age, row in block.rates.items() if year in row}
