"""What an unfinished run keeps in its working folder: a receipt for each batch that is whole."""

import json
import posixpath
import re
from contextlib import suppress

from runs.store.folder import WORK, Folder
from runs.store.parts import Parts

_NAME = re.compile(r"(passes/\d+/)?(stresses/\d+/)?\d+\.(json|npz)")
"""That of a batch's receipt, or of the sums so far of a large book's batch."""


def write_receipt(folder: Folder, place: str, index: int, parts: Parts) -> None:
    folder.write(posixpath.join(WORK, place, f"{index}.json"), json.dumps(parts).encode())


def working_files(folder: Folder) -> list[str]:
    return [f"{WORK}/{name}" for name in folder.within(WORK).files() if _NAME.fullmatch(name)]


def receipts(folder: Folder) -> Parts:
    """The parts of all batches that an unfinished run got through."""
    parts: Parts = {}
    for name in working_files(folder):
        if name.endswith(".json"):
            with suppress(ValueError):  # A power cut can leave it empty; its batch is run again.
                parts |= json.loads(folder.read(name) or b"{}")
    return parts
