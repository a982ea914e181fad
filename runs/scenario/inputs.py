"""The files that a scenario reads, each read once and noted for the manifest."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from markets.errors import InputError
from markets.history import Series
from markets.kernels import Array
from runs.files import packaged
from runs.scenario.files import File

_Content = TypeVar("_Content")


class Inputs:
    """`notes` has an entry for each reading: the file, its hash, and what was understood."""

    def __init__(self) -> None:
        self.notes: list[dict[str, Any]] = []
        self._contents: dict[tuple[str, str], Any] = {}

    def read(
        self, file: File, kind: str, reader: Callable[[Path], tuple[_Content, dict[str, Any]]]
    ) -> _Content:
        """`reader` returns the content, and what it understood as JSON."""
        key = kind, repr(file)
        if key not in self._contents:
            path = packaged.locate(file.file)
            try:
                with path.open("rb") as stream:
                    digest = hashlib.file_digest(stream, "sha256").hexdigest()
            except OSError as error:
                raise InputError(f"cannot read {file.file}: {error.strerror}") from error
            self._contents[key], understood = reader(path)
            self.notes.append({"file": file.file, "kind": kind, "sha256": digest, **understood})
        return cast(_Content, self._contents[key])

    def prices(self, file: File) -> Series:
        return self._series(file, "prices")

    def rates(self, file: File) -> Series:
        """Yearly and continuous."""
        return self._series(file, "rates")

    def claims(self, file: File) -> Array:
        """Claim sizes, all above zero, in the file's order."""
        from runs.files.claims import read_claims

        def reader(path: Path) -> tuple[Array, dict[str, Any]]:
            sizes = read_claims(path, file.column)
            return sizes, {"rows": sizes.size, "mean": float(sizes.mean())}

        return self.read(file, "claims", reader)

    def _series(self, file: File, kind: str) -> Series:
        from runs.files.series import read_series

        def reader(path: Path) -> tuple[Series, dict[str, Any]]:
            if packaged.is_packaged(file.file):
                series = packaged.read(file.file, kind)
            else:
                series = read_series(path, file.column)
            ends = {"start": str(series.dates[0]), "end": str(series.dates[-1])}
            return series, {"rows": series.dates.size, **ends}

        return self.read(file, kind, reader)
