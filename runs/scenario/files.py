"""The keys that name a file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationInfo

from runs.files.packaged import is_packaged
from runs.scenario.section import Section


@dataclass(frozen=True)
class Origin:
    """The context of validation.

    folder: the scenario file's, to which its paths are relative.
    typed: text from the command line, where a path may be relative to the working folder too.
    """

    folder: Path
    typed: frozenset[str] = frozenset()


def _located(name: str, info: ValidationInfo) -> str:
    if is_packaged(name):
        return name
    origin = info.context or Origin(Path.cwd())
    path = origin.folder / Path(name).expanduser()
    if name in origin.typed and not path.exists():
        path = Path(name).expanduser()
    return str(path.resolve())


FileName = Annotated[str, Field(min_length=1), AfterValidator(_located)]


class File(Section):
    """A file's name alone, or a table that also says how to read it."""

    file: FileName
    column: str | None = None

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"file": str(given)} if isinstance(given, str | Path) else given
