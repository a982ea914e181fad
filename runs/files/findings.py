"""What was understood of a file, and the wording that all readers' messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from markets.core.errors import InputError
from runs.files.frames import is_frame

RELEASE = 3
"""Today's release. Only a replay reads files as an earlier one did."""


@dataclass
class Findings:
    """What a reader understood of a file.

    Each row, column and word of a header is used, or is named as left out, or the file is refused.

    facts: what was read, as JSON.
    notes: routine readings, which the file's own words or figures settle.
    doubts: guesses that may be wrong, and figures that are hardly plausible. They become warnings.
    left_out: the rows, columns and words that were not used.
    release: that of a stored run while it is replayed, so that its files are read as then.
    """

    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    release: int = RELEASE

    def record(self, **facts: Any) -> None:
        self.facts.update(facts)

    def note(self, text: str) -> None:
        _add(self.notes, text)

    def doubt(self, text: str) -> None:
        _add(self.doubts, text)

    def tell(self, text: str, *, sure: object) -> None:
        """A reading that is a note if the file settles it, and otherwise a doubt."""
        _add(self.notes if sure else self.doubts, text)

    def leave_out(self, what: str, text: str, *, sure: object = True) -> None:
        """Name a part that is not used, such as "line 7", and tell the user of it in `text`.

        The reader is not `sure` if the part may have been meant to count.
        """
        self.left_out.append(what)
        self.tell(text, sure=sure)

    def as_json(self) -> dict[str, Any]:
        """The facts and all that was told. `remarks` has both the doubts and the notes."""
        left_out = list(dict.fromkeys(self.left_out))
        told = {"notes": self.notes, "doubts": self.doubts, "left_out": left_out}
        return self.facts | told | {"remarks": [*self.doubts, *self.notes]}


def _add(texts: list[str], text: str) -> None:
    if text not in texts:
        texts.append(text)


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
