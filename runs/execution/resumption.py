"""What a broken-off run may keep."""

import json
from collections import defaultdict
from typing import Any

from markets.core.errors import require
from runs.store.folder import Folder
from runs.store.manifest import NUMERICAL, Manifest, versions
from runs.store.parts import Parts, batch_of, read_part
from runs.store.receipts import receipts


class Earlier:
    """An earlier attempt at the same job, in the same folder."""

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self._folder = folder
        self.manifest = manifest
        self._batches: dict[tuple[str, int] | None, Parts] = defaultdict(dict)
        for name, checksum in (manifest["parts"] | receipts(folder)).items():
            self._batches[batch_of(name)][name] = checksum

    def change(self, description: Manifest) -> str | None:
        """What differs from the job as it is described now, if anything does."""
        then = self.manifest
        now = json.loads(json.dumps(description))
        for package in NUMERICAL:
            if then["versions"].get(package) != versions()[package]:
                return f"the version of {package}"
        hashes = {note["file"]: note["sha256"] for note in then.get("inputs", ())}
        for note in now.pop("inputs", ()):
            if hashes.get(note["file"], note["sha256"]) != note["sha256"]:
                return f"the file {note['file']}"
        now.pop("name", None)
        return _difference({key: then.get(key) for key in now}, now, [])

    def require_same(self, description: Manifest, shown: Folder) -> None:
        change = self.change(description)
        require(
            change is None,
            f"cannot resume {shown}: {change} has changed since it began. "
            "Pass --overwrite in place of --resume to start again",
        )

    def intact(self, place: str, index: int) -> Parts:
        """A batch's parts if all are as they were written, and otherwise none."""
        parts = self._batches.get((place, index), {})
        whole = all(read_part(self._folder, name, parts[name]) for name in parts)
        return parts if whole else {}


def _difference(then: Any, now: Any, path: list[str]) -> str | None:
    """The dotted path of the first difference."""
    if isinstance(then, list) and isinstance(now, list):
        then = dict(enumerate(then))
        now = dict(enumerate(now))
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return None if then == now else ".".join(path)
    inner = (_difference(then.get(key), now.get(key), [*path, str(key)]) for key in then | now)
    return next(filter(None, inner), None)
