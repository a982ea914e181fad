"""What was understood of a file, and the wording that all readers' messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from markets.core.errors import InputError
from runs.files.frames import is_frame


@dataclass
class Findings:
    """`facts` are JSON. `remarks` are the choices and oddities that the user should hear of.

    `release` is 1 while a run that release 1 stored is replayed, and its files are read as then.
    """

    facts: dict[str, Any] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    release: int = 2

    def note(self, **facts: Any) -> None:
        self.facts.update(facts)

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)


class PlacedError(InputError):
    """A fault whose message starts with its place in the file, as "line 3: ..." does."""


@contextmanager
def naming_file(name: str) -> Iterator[None]:
    """Say in which file an input error arose."""
    try:
        yield
    except InputError as error:
        name = as_named(name)
        joint = "," if isinstance(error, PlacedError) else ":"
        raise InputError(f"{name}{joint} {error}") from error
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from error


def as_named(name: str) -> str:
    """A file as a message names it. The name of a DataFrame means nothing to its user."""
    return "the DataFrame" if is_frame(name) else name


def option(key: str, value: str = "") -> str:
    """A key of a scenario, beside the flag that stands for it."""
    flag = f"--{key.replace('_', '-')}"
    return f'{key} = "{value}" ({flag} {value})' if value else f"{key} ({flag})"


def shown(text: object, most: int = 60) -> str:
    """A user's text in quotes, cut short."""
    text = str(text)
    return repr(text if len(text) <= most else f"{text[: most - 3]}...")


def listed(items: Iterable[object], most: int = 12) -> str:
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(shown, items[:most])) + rest
