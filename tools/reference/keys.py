"""Every table of scenario keys, with each key's forms and the docstring that follows it."""

import ast
import inspect
import json
import re
import sys
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Annotated, Any

from pydantic.fields import FieldInfo

from markets.core.keys import Section
from runs.scenario.root import ScenarioKeys
from runs.scenario.section import choices, in_files
from tools.reference.forms import FAMILIES, Form, form_of
from tools.reference.markdown import one_line

Table = type[Section]

_INTERNAL = {"defaults"}
"""Fields that validation fills in, and nobody writes."""


@dataclass(frozen=True)
class Key:
    """`owner` declares it. `default` is words or a value in Markdown, and may be empty."""

    name: str
    owner: Table
    form: Form
    meaning: str
    default: str
    needed: bool
    tables: tuple[Table, ...]


@cache
def kinds(family: Table) -> dict[str, Table]:
    """By name, the kinds that a file may choose."""
    found = choices(family, FAMILIES[family])
    return {name: found[name] for name in in_files(found)}


@cache
def keys_of(table: Table) -> tuple[Key, ...]:
    """Its own keys, and those that it inherits."""
    fields = table.model_fields.items()
    return tuple(_key(table, name, field) for name, field in fields if name not in _INTERNAL)


@cache
def tables() -> tuple[Table, ...]:
    """All that a scenario can reach, each before those that it holds."""
    found: dict[Table, None] = {}

    def visit(table: Table) -> None:
        if table not in found:
            found[table] = None
            within = [inner for key in keys_of(table) for inner in key.tables]
            for inner in (*(kinds(table).values() if table in FAMILIES else ()), *within):
                visit(inner)

    visit(ScenarioKeys)
    return tuple(found)


def lineage(table: Table) -> list[Table]:
    """The table, and the scenario's tables that it inherits from."""
    return [each for each in table.__mro__ if each.__module__.startswith("runs.")]


def _key(table: Table, name: str, field: FieldInfo) -> Key:
    """A docstring that ends in "Default: ..." says what stands for a key that is left out."""
    owners = [each for each in table.__mro__ if name in inspect.get_annotations(each)]
    texts = (_docstrings(each.__module__).get((each.__name__, name)) for each in owners)
    meaning, _, default = next(filter(None, texts), "").partition(" Default: ")
    within: list[Table] = []
    annotation: Any = field.annotation
    form = form_of(Annotated[annotation, None, *field.metadata], within.append)
    needed = field.is_required() and not default
    if not (default or field.is_required() or field.default_factory or field.default in (None, ())):
        default = f"`{json.dumps(field.default).removesuffix('.0')}`"
    default = re.sub(r'^("[\w-]+"|-?[\d.]+)$', r"`\1`", default.removesuffix("."))
    # Keys that a contract declares are listed with the scenario's table that takes them up.
    owner = [each for each in lineage(table) if issubclass(each, owners[0])][-1]
    return Key(field.alias or name, owner, form, meaning, default, needed, tuple(within))


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and field. Python drops them, so they cost the program's start nothing."""
    found = {}
    for table in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(table, ast.ClassDef):
            for pair in pairwise(table.body):
                match pair:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[table.name, name] = one_line(text)
    return found
