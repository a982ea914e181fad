"""The keys that name a file, and those that say how to read it."""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from markets.core.errors import require
from runs.files.packaged import is_packaged
from runs.files.toml import BACKSLASHES
from runs.scenario.section import PositiveCount, Section, suggestion

_SEPARATORS = ("tab", "spaces", "wide-spaces", "none")
ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}


@dataclass(frozen=True)
class Origin:
    """The context of validation.

    folder: the scenario file's, to which its paths are relative.
    typed: text from the command line, where a path may be relative to the working folder too.
    """

    folder: Path
    typed: frozenset[str] = frozenset()
    _found: dict[str, str] = field(default_factory=dict, init=False, compare=False, repr=False)

    def locate(self, name: str) -> str:
        if name not in self._found:  # Each row of a book may name the same file.
            self._found[name] = self._search(name)
        return self._found[name]

    def _search(self, name: str) -> str:
        if is_packaged(name):
            return name
        if re.search(r"[\0-\x1f]", name):
            raise ValueError(f"{name!r} has a control character. {BACKSLASHES}")
        folders = [self.folder, Path.cwd()] if name in self.typed else [self.folder]
        spellings = dict.fromkeys((name, name.replace("\\", "/")))
        try:
            paths = [folder / Path(each).expanduser() for folder in folders for each in spellings]
            return str(next(filter(Path.exists, paths), paths[-1]).resolve())
        except (OSError, RuntimeError) as error:
            raise ValueError(f"{name!r} is no usable path: {error}") from error


def origin_of(info: ValidationInfo) -> Origin:
    return info.context or Origin(Path.cwd())


def names_file(given: Any) -> bool:
    """Whether a value that could be a word, such as a law's name, is the name of a file."""
    if not isinstance(given, str):
        return isinstance(given, Path)
    return is_packaged(given) or re.search(r"\\|\D/|\.[A-Za-z]\w*$", given) is not None


def _located(name: str, info: ValidationInfo) -> str:
    return origin_of(info).locate(name)


def _as_text(given: Any) -> Any:
    return str(given) if isinstance(given, Path) or type(given) is int else given


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding {name!r}; use one such as utf-8 or cp1252") from None
    return codecs.lookup(name).name


def _separator(given: str) -> str:
    name = {"\t": "tab", "\\t": "tab", " ": "spaces"}.get(given, given)
    if name not in _SEPARATORS and not re.fullmatch(r'[^\w"\0-\x1f]', name):
        raise ValueError(f"{given!r} is not one sign; {suggestion(given, _SEPARATORS)}")
    return name


def _date_format(given: str) -> str:
    if given not in ORDERS and "%" not in given:
        raise ValueError(f'{given!r} is no pattern like "%d/%m/%Y"; {suggestion(given, ORDERS)}')
    return given


Name = Annotated[str, Field(min_length=1), BeforeValidator(_as_text)]
"""Of a column or a sheet. It may be its number, from 1."""
FileName = Annotated[Name, AfterValidator(_located)]
DateFormat = Annotated[str, AfterValidator(_date_format)]


class Dialect(Section):
    """How a table is written. What is not given is found from the file."""

    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Name | None = None
    header: PositiveCount | None = None
    where: dict[str, Name] | None = None


class Reading(Dialect):
    """Which column is wanted, and what its numbers mean."""

    column: Name | None = None
    holds: str | None = None
    unit: Literal["fraction", "percent", "per-mille", "per-100000"] | None = None

    def holding(self, known: tuple[str, ...]) -> str | None:
        """`holds`, which must be one of those that this kind of file knows."""
        require(
            self.holds in (None, *known),
            f"holds cannot be {self.holds!r} here; {suggestion(self.holds, known)}",
        )
        return self.holds


class LifeReading(Reading):
    """Which of a file's life tables is wanted."""

    year: PositiveCount | None = None
    table: PositiveCount | None = None
    age_column: Name | None = None


class File(Reading):
    """A file's name alone, or a table that also says how to read it."""

    file: FileName
    date_column: Name | None = None
    date_format: DateFormat | None = None

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | Path) else given


class PathsFile(Reading):
    """The output of a scenario generator."""

    file: FileName
    path_column: Name | None = None
    time_column: Name | None = None
    rate_column: Name | None = None
    date_format: DateFormat | None = None
    steps_per_year: PositiveCount | None = None
