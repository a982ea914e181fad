"""The keys of a table of model points."""

import re
from datetime import date
from fractions import Fraction
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ValidationInfo,
    model_validator,
)

from markets.core.errors import suggestion
from markets.core.keys import ONE_OR_MORE, Number, Section
from runs.files.keys import DateFormat, Dialect, Name
from runs.scenario.files import FileName, names_file, origin_of
from runs.scenario.model_points.derived_keys import STANDS_FOR
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.section import choices


def policy_keys() -> list[str]:
    """The keys that a row of some type may have."""
    kinds = choices(PolicyKeys, "type").values()
    return list(dict.fromkeys([*(key for kind in kinds for key in kind.known_keys()), *STANDS_FOR]))


def located(given: Any, info: ValidationInfo) -> Any:
    """Keys that are not yet checked, with the names of files made absolute."""
    if isinstance(given, dict):
        return {key: _located_value(key, value, info) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [_located_value("", item, info) for item in given]
    return given


def _located_value(key: str, value: Any, info: ValidationInfo) -> Any:
    if key == "where" or str(key).endswith("column"):
        return value
    if key == "file" or names_file(value):
        return origin_of(info).locate(str(value))
    return located(value, info)


def _ratio(given: Any) -> Any:
    if isinstance(given, str) and re.fullmatch(r"\d+/[1-9]\d*", given):
        return float(Fraction(given))
    return given


class ColumnKeys(Section):
    """Where a table holds one key of its policies. A bare name is the column."""

    column: Name
    """Its name. "A + B" adds columns, in which an empty cell is 0; a column with that very name
    comes first."""
    scale: Annotated[Number, BeforeValidator(_ratio)] | None = None
    """Multiplies its numbers. It may be a ratio, as "1/12" is for months."""
    values: Annotated[dict[Name, Any], AfterValidator(located)] | None = None
    """The value for each text, in any letter case; any other text is refused. Under `type` a value
    may be a table of keys, the type among them: these come before the defaults, and after the row's
    other cells."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"column": given} if isinstance(given, str | int) else given

    @model_validator(mode="after")
    def _scaled_or_mapped(self) -> "ColumnKeys":
        if self.scale is not None and self.values is not None:
            raise ValueError("give scale or values, not both")
        return self


def _mapping(given: Any) -> Any:
    """TOML reads lapse.base without quotes as a table within a table."""
    if not isinstance(given, dict):
        return given
    flat: dict[str, Any] = {}
    for key, value in given.items():
        if isinstance(value, dict) and not value.keys() & ColumnKeys.model_fields.keys():
            flat |= {f"{key}.{inner}": each for inner, each in _mapping(value).items()}
        else:
            flat[key] = value
    return flat


def _of_policies(columns: dict[str, ColumnKeys]) -> dict[str, ColumnKeys]:
    known = policy_keys()
    for key in columns:
        if (root := key.partition(".")[0]) not in known:
            raise ValueError(f"{root!r} is no key of a policy; {suggestion(root, known)}")
    for code, meant in ((columns["type"].values if "type" in columns else None) or {}).items():
        for key in meant if isinstance(meant, dict) else ():
            if key not in known:
                raise ValueError(
                    f"type.values.{code}: unknown key {key!r}; {suggestion(key, known)}"
                )
    return columns


class PointsKeys(Dialect):
    """A table with a row for each model point. Any key of a policy may stand beside these, as the
    default for the rows that lack it and whose type takes it."""

    file: FileName
    """The table, from the scenario's folder. From Python it may be a DataFrame."""
    columns: (
        Annotated[dict[str, ColumnKeys], BeforeValidator(_mapping), AfterValidator(_of_policies)]
        | None
    ) = None
    """By a policy's key, the column that holds it. A column that is named as a key needs no
    entry."""
    ignore: Annotated[tuple[Name, ...], ONE_OR_MORE] | None = None
    """Columns that are not to be read."""
    id_column: Name | None = None
    """The column of the ids by which a file of `experience` lists the policies. Without it, the one
    that is named as ids are, such as `id` or `policy_no`."""
    valuation_date: date | None = None
    """Today, for the columns that hold dates."""
    date_format: DateFormat | None = None
    """How those dates are written, as for any dated file."""
    defaults: Annotated[dict[str, Any], AfterValidator(located)]

    @classmethod
    def expand(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        own = [key for key in cls.model_fields if key != "defaults"]
        known = policy_keys()
        for key in given:
            if key not in own and key not in known:
                raise ValueError(f"unknown key {key!r}; {suggestion(key, [*own, *known])}")
        defaults = {key: value for key, value in given.items() if key not in own}
        return {key: given[key] for key in own if key in given} | {"defaults": defaults}

    def resolved(self) -> dict[str, Any]:
        keys = super().resolved()
        defaults = dict(keys.pop("defaults"))
        return keys | defaults
