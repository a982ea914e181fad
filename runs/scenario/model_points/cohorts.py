"""Turns the rows of a table of model points into policies."""

from collections.abc import Iterator
from functools import cache
from itertools import filterfalse
from pathlib import Path
from typing import Any, cast, get_args

from pydantic import ValidationError

from markets.core.errors import InputError, require, suggestion
from markets.core.garbage import uncollected
from markets.core.keys import Section
from markets.core.progress import tracked
from policies.policy_columns import PolicyColumns
from runs.files.findings import Findings, PlacedError
from runs.files.limits import MOST_MODEL_POINTS, limit
from runs.files.tables.table import Table
from runs.scenario.checks.messages import first_fault
from runs.scenario.files import Origin
from runs.scenario.model_points.columns import column_values, keyed_columns
from runs.scenario.model_points.dated import opening_table
from runs.scenario.model_points.derived_keys import (
    STANDS_FOR,
    KeyFaultError,
    from_dates,
    from_holdings,
    without_absent_life,
)
from runs.scenario.model_points.forms import Forms
from runs.scenario.model_points.keys import PointsKeys
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.section import choices, in_files
from runs.scenario.setting import Setting

_BLOCK = 1000
"""The rows that are read between two reports of progress."""

_Sections = dict[tuple[type[PolicyKeys], str], Section]
"""By type and key, the defaults that are tables of keys, once they have been checked."""


def build_cohorts(keys: PointsKeys, setting: Setting) -> PolicyColumns:
    """The policies of a table of model points, which is read once."""

    def reader(path: Path, findings: Findings) -> PolicyColumns:
        return read_cohorts(path, keys, setting, findings)

    return setting.inputs.read(keys.file, "policies", (keys, setting.for_policies), reader)


def read_cohorts(
    path: Path, keys: PointsKeys, setting: Setting, findings: Findings
) -> PolicyColumns:
    """The policies that a file has at the start."""
    return cohorts_in(*opening_table(path, keys, findings), setting, path.parent)


@uncollected()
def cohorts_in(table: Table, keys: PointsKeys, setting: Setting, folder: Path) -> PolicyColumns:
    """A file that a cell names is looked for in `folder`."""
    table.require_whole()
    limit(len(table), MOST_MODEL_POINTS, "model points")
    keyed = keyed_columns(table, keys, setting.release)
    columns = dict(sorted(keyed.items()))  # So lapse precedes lapse.base.
    values = [column_values(table, column, key, keys) for key, column in columns.items()]
    forms = Forms(dict(zip(columns, values, strict=True)), setting)
    origin = Origin(folder)
    rows = range(len(table))
    sections = _Sections()
    for block in tracked([rows[at : at + _BLOCK] for at in rows[::_BLOCK]], "reading the book"):
        for row in filterfalse(forms.add_like_earlier, block):
            cells = zip(columns, (column[row] for column in values), strict=True)
            given = {key: cell for key, cell in cells if cell is not None}
            try:
                checked = _checked(given, keys, origin, setting.release, sections)
                policies = checked.points(setting)
            except InputError as error:
                raise _placed(error, table, row, columns) from error
            forms.add(row, checked, policies, setting.unit_warnings.check_row(checked, columns))
    taken = {key for name in forms.types for key in _keys_of(_types()[name])}
    for key in keys.defaults:
        require(key in taken, f"no row's type takes the default {key}")
    table.findings.record(rows=forms.types.total(), lives=forms.lives, types=dict(forms.types))
    return forms.columns()


@cache
def _types() -> dict[str, type[PolicyKeys]]:
    return cast(dict[str, type[PolicyKeys]], choices(PolicyKeys, "type"))


def _placed(error: InputError, table: Table, row: int, columns: dict[str, int]) -> PlacedError:
    if not isinstance(error, KeyFaultError) or not error.key:
        return table.fault(row, None, str(error))
    within = [key for key in columns if key.startswith(f"{error.key}.")]
    only = within[0] if len(within) == 1 else None
    sources = (key for key, meant in STANDS_FOR.items() if meant == error.key)
    for key in (error.key, *sources, error.key.partition(".")[0], only):
        if key in columns:
            same = table.header.names[columns[key]].lower() == error.key
            return table.fault(row, columns[key], str(error) if same else f"{error.key}: {error}")
    return table.fault(row, None, f"{error.key}: {error}")


def _checked(
    cells: dict[str, Any], keys: PointsKeys, origin: Origin, release: int, sections: _Sections
) -> PolicyKeys:
    kinds = _types()
    if isinstance(code := cells.get("type"), dict):  # A product's code, with keys of its own.
        cells = code | {key: cell for key, cell in cells.items() if key != "type"}
    name = cells.get("type", keys.defaults.get("type"))
    if name is None:
        listed = ", ".join(in_files(kinds))
        raise KeyFaultError("type", f"the type is missing; it is one of {listed}")
    kind = kinds.get(str(name).lower())
    if kind is None:
        raise KeyFaultError("type", f"unknown type {name!r}; {suggestion(name, in_files(kinds))}")
    known = _keys_of(kind)
    given = {key: value for key, value in keys.defaults.items() if key in known}
    for key, cell in _without_absent_riders(cells, given).items():
        if key.partition(".")[0] not in known:
            if cell == 0:  # Tables fill with zeros what a product lacks.
                continue
            raise KeyFaultError(key, f"the type {name!r} has no such key; leave the cell empty")
        given = _with(given, kind, key.split("."), cell)
    given["type"] = str(name).lower()
    if any(key.startswith("allocation") for key in cells) and isinstance(given.get("fund"), dict):
        raise KeyFaultError("allocation", "give allocation or amounts as fund.NAME, not both")
    without_absent_life(given, cells)
    from_dates(given, cells, keys.valuation_date, release)
    from_holdings(given)
    usual = [key for key, value in keys.defaults.items() if given.get(key) is value]
    ready = {key: sections[kind, key] for key in usual if (kind, key) in sections}
    try:
        checked = kind.model_validate(given | ready, context=origin)
    except ValidationError as error:
        raise KeyFaultError(*first_fault(error, given)) from None
    for key in usual:
        if key not in ready and isinstance(section := vars(checked).get(key), Section):
            sections[kind, key] = section
    return checked


def _without_absent_riders(cells: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """A row with nothing but zeros for a part that no default gives it does not have that part."""
    for part in ("crediting", "death_benefit"):
        own = [key for key in cells if key.partition(".")[0] == part]
        if own and part not in defaults and not any(cells[key] for key in own):
            cells = {key: cell for key, cell in cells.items() if key not in own}
    return cells


@cache
def _keys_of(kind: type[PolicyKeys]) -> frozenset[str]:
    known = frozenset(kind.known_keys())
    return known | set(STANDS_FOR) if "duration" in known else known


def _with(given: Any, kind: type[Section] | None, steps: list[str], value: Any) -> dict[str, Any]:
    """A copy with a dotted key set. A short form on the way, such as "g82m", is written out."""
    if given is not None and kind:
        given = kind.expand(given)
    if isinstance(given, list | tuple) and steps[0].isdigit():
        given = {str(place): each for place, each in enumerate(given)}
    keys = dict(given) if isinstance(given, dict) else {}
    step, *rest = steps
    keys[step] = _with(keys.get(step), _section_of(kind, step), rest, value) if rest else value
    return keys


@cache
def _section_of(kind: type[Section] | None, key: str) -> type[Section] | None:
    field = kind.model_fields.get(key) if kind else None
    found = (each for each in _types_in(field and field.annotation) if issubclass(each, Section))
    return next(found, None)


def _types_in(annotation: Any) -> Iterator[type]:
    if isinstance(annotation, type):
        yield annotation
    for inner in get_args(annotation):
        yield from _types_in(inner)


def points_per_row(table: Table, keys: PointsKeys, setting: Setting, folder: Path) -> list[int]:
    """How many model points each row of a table that has been read stands for."""
    columns = sorted(keyed_columns(table, keys, setting.release).items())
    origin = Origin(folder)
    values = {key: column_values(table, column, key, keys) for key, column in columns}
    rows = (
        {key: cells[row] for key, cells in values.items() if cells[row] is not None}
        for row in range(len(table))
    )
    how = keys, origin, setting.release, _Sections()
    return [len(_checked(row, *how).points(setting)) for row in rows]
