"""The keys of a table of model points."""

import fractions
import re
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from markets.core.errors import suggestion
from markets.core.keys import ONE_OR_MORE, Fraction, Number, Section
from runs.files.keys import DateFormat, Dialect, Name
from runs.scenario.checks.messages import first_fault
from runs.scenario.files import FileName, Named, names_file, origin_of
from runs.scenario.model_points.derived_keys import STANDS_FOR
from runs.scenario.policies.base import PolicyKeys, SalesKeys
from runs.scenario.section import choices


def policy_keys() -> list[str]:
    """The keys that a row of some type may have."""
    kinds = choices(PolicyKeys, "type").values()
    keys = [*(key for kind in kinds for key in kind.known_keys()), *STANDS_FOR]
    return [key for key in dict.fromkeys(keys) if key != "sales"]  # A table is sold as a whole.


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
        return float(fractions.Fraction(given))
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


class DatedExtracts(Named):
    """One file of extracts, with a column of dates. It may be the table's own `file`, whose rows of
    the `valuation_date`, or else of the first date, are then the book at the start."""

    date_column: Name | None = None
    """The column of each row's extract date. Without it, the one that is named like `as_of`,
    `valuation_date` or `date`."""


def _extracts(given: Any, info: ValidationInfo) -> Any:
    if not isinstance(given, dict) or given.keys() & DatedExtracts.model_fields.keys():
        if isinstance(given, list | tuple):
            raise ValueError('each file needs its date, as in { 2020-01-31 = "january.csv" }')
        return DatedExtracts.model_validate(given, context=info.context)
    extracts = {}
    for key, each in given.items():
        try:
            day = date.fromisoformat(str(key))
        except ValueError:
            raise ValueError(f"{key!r} is no date, such as 2020-01-31") from None
        keys = each if isinstance(each, dict) else {"file": each}
        if not isinstance(keys.get("file"), str | Path):
            raise ValueError(f"that of {day} needs a file")
        if own := keys.keys() & {"extracts", "sales", "valuation_date"}:
            raise ValueError(f"that of {day} takes no {min(own)}")
        extracts[day] = located(keys, info)
    for earlier, later in pairwise(extracts):
        if later < earlier:
            names = [Path(extracts[day]["file"]).name for day in (later, earlier)]
            raise ValueError(
                f"they are out of order: {later} ({names[0]}) comes after {earlier} ({names[1]})"
            )
    if not extracts:
        raise ValueError("it is empty: give a file for each date")
    return extracts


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
    """The column of the ids by which `extracts` are matched, and a file of `experience` lists the
    policies. Without it, the one that is named as ids are, such as `id` or `policy_no`."""
    valuation_date: date | None = None
    """Today, for the columns that hold dates."""
    date_format: DateFormat | None = None
    """How those dates are written, as for any dated file."""
    extracts: (
        Annotated[dict[date, dict[str, Any]] | DatedExtracts, PlainValidator(_extracts)] | None
    ) = None
    """The book at later dates of a backtest: a file under each date, or one file with a column of
    dates. Under a date, a table with `file` may give any other keys too, which hold from then on.
    Those of a policy are then a change of assumptions."""
    extract_tolerance: Annotated[Fraction, Field(gt=0)] | None = None
    """An extract is refused if its total fund exceeds the rolled one by more than this share, or
    the other way round. Default: 50%, or 400% in a book of fewer than 20 rows."""
    sales: SalesKeys | None = None
    """A run sells the whole table again every month, quarter or year."""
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

    @model_validator(mode="after")
    def _sound_extracts(self) -> "PointsKeys":
        if self.extracts and self.sales:
            raise ValueError("give extracts or sales, not both: extracts have their new business")
        for day, keys in self.extracts.items() if isinstance(self.extracts, dict) else ():
            try:
                self.updated(keys)
            except ValidationError as error:
                place, text = first_fault(error, keys)
                raise ValueError(f"extracts.{day}{place and '.'}{place}: {text}") from None
        return self

    def updated(self, keys: dict[str, Any]) -> "PointsKeys":
        """The keys of one extract, which has given some of its own."""
        own = {key: value for key, value in self if value is not None and key != "defaults"}
        own.pop("extracts", None)
        return PointsKeys.model_validate(own | self.defaults | keys)

    def resolved(self) -> dict[str, Any]:
        keys = super().resolved()
        defaults = dict(keys.pop("defaults"))
        return keys | defaults
