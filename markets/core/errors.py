"""What hedgesim raises or warns of when the input, not the program, is at fault."""

import difflib
import logging
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

OUT_OF_RANGE = "check the amounts, and that rates and volatilities are fractions, as 0.2 is for 20%"
NOTES = logging.getLogger("hedgesim.notes")


class InputError(ValueError):
    """Input that cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """Input that was used, but may not mean what its author intended."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def note(message: str) -> None:
    """Log how input was understood, where there is no cause for doubt."""
    NOTES.info(message)


@contextmanager
def silenced() -> Iterator[None]:
    """Give no notes and no warnings about input."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    NOTES.addFilter(drop)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            yield
    finally:
        NOTES.removeFilter(drop)


def require(holds: object, message: str) -> None:
    if not holds:
        raise InputError(message)


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be above zero, not {value}")


def require_not_negative(**values: float) -> None:
    for name, value in values.items():
        if not 0 <= value < math.inf:
            raise InputError(f"{name} must be zero or more, not {value}")


def suggestion(word: object, known: Iterable[str]) -> str:
    """The known word nearest to a mistyped one or, failing that, all of them."""
    known = list(known)
    near = difflib.get_close_matches(str(word).lower(), known, n=1)
    return f"did you mean {near[0]!r}?" if near else f"use one of {', '.join(known)}"


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Say where in the scenario an input error arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


@contextmanager
def naming_table(table: str) -> Iterator[None]:
    """Complete the key of an input error that starts with one of a table's own, as "match: …"."""
    try:
        yield
    except InputError as error:
        joint = "." if re.match(r"[a-z_][\w.-]*: ", str(error)) else ": "
        raise InputError(f"{table}{joint}{error}") from error


@contextmanager
def refusing_overflow() -> Iterator[None]:
    """Keys that are each in range can still compound beyond any number."""
    try:
        yield
    except OverflowError as error:
        raise InputError(f"a figure is too large to compute: {OUT_OF_RANGE}") from error
