"""Notes and warnings on standard error."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class _Printer(logging.Handler):
    """Prints each note and each warning once."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self._print(f"note: {record.getMessage()}")

    def warning(self, message: Warning | str, *ignored: object, **also_ignored: object) -> None:
        self._print(f"warning: {message}")

    def _print(self, line: str) -> None:
        if line not in self._shown:
            self._shown.add(line)
            print(line, file=sys.stderr)


@contextmanager
def printing_messages() -> Iterator[None]:
    """A note tells how input was understood. A warning means that it may have been misread."""
    printer = _Printer()
    logger = logging.getLogger("hedgesim.notes")
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(printer)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = printer.warning
            yield
    finally:
        logger.removeHandler(printer)
        logger.setLevel(level)
