"""The keys that name a file, and those that say how to read it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, ValidationInfo

from markets.core.keys import Section
from runs.files.frames import is_frame
from runs.files.keys import (
    ChainReading,
    CurvesReading,
    IndexReading,
    LifeReading,
    Name,
    PathsReading,
    SeriesReading,
)
from runs.files.packaged import is_packaged
from runs.files.toml import BACKSLASHES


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
        if is_packaged(name) or is_frame(name):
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


FileName = Annotated[Name, AfterValidator(_located)]


class Named(Section):
    """A file's name alone, or a table that also says how to read it."""

    file: FileName
    """The file's name, from the scenario's folder. From Python it may be a Series or a
    DataFrame."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | Path) else given


class File(Named, SeriesReading):
    """A file of dated values, of claims or of funds."""


class IndexFile(Named, IndexReading):
    """A file of one or more volatility indexes."""


class ScaleFile(Named, LifeReading):
    """A file of yearly rates of mortality improvement by age."""


class CurvesFile(Named, CurvesReading):
    """A file of yields by maturity."""


class ChainFile(Named, ChainReading):
    """A file of option quotes, or of implied volatilities by term and strike."""


class PathsFile(PathsReading):
    """The output of a scenario generator."""

    file: FileName
    """The file of paths, from the scenario's folder."""
