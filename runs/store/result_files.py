"""Which files of a results folder are the run's, and which are its report's."""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from markets.core.errors import warn
from runs.store.folder import WORK, Folder
from runs.store.manifest import NAME, Manifest, read_manifest
from runs.store.ownership import Ownership, as_they_are, written_with
from runs.store.parts import batch_of, is_table_part
from runs.store.receipts import receipts

STAGE = ".new"
"""Where new results are written while the old ones still stand."""

_DERIVED = ".derived.json"
"""Where releases 1 and 2 listed the names of a report's files."""


def inputs_of(manifest: Manifest) -> list[str]:
    return [note["file"] for note in manifest.get("inputs", ())]


def result_files(folder: Folder, inputs: Collection[str] = ()) -> Ownership:
    """The manifest vouches for a finished run's files, and receipts for an unfinished one's."""
    if not folder.exists(NAME):
        return Ownership(folder, "run", inputs)
    manifest = read_manifest(folder)
    vouched = manifest["parts"] | receipts(folder)
    if not manifest["parts"] or "replaces" in manifest:
        # The run stopped early, perhaps between a part and its receipt. It began in an empty
        # folder, and has named the places in which it was writing.
        batches = {name: batch_of(name) for name in folder.files() if is_table_part(name)}
        begun = [name for name, at in batches.items() if at and at[0] in manifest["simulations"]]
        vouched |= as_they_are(folder, set(begun) - set(vouched))
    return Ownership(folder, "run", inputs, vouched)


def report_files(folder: Folder, inputs: Collection[str] = ()) -> Ownership:
    own = Ownership(folder, "report", inputs)
    names = [] if folder.exists(own.record) else _listed_by_old_release(folder)
    return replace(own, vouched=written_with(folder, _DERIVED, names)) if names else own


def remove_report(folder: Folder, inputs: Collection[str]) -> None:
    own = report_files(folder, inputs)
    listed = _listed_by_old_release(folder)
    for name in filter(folder.exists, sorted(set(listed) - set(own.claimed()))):
        warn(f"{folder.within(name)} is out of date, but stays, since it may have been edited")
    own.clear()
    if listed:
        folder.remove(_DERIVED)


def _listed_by_old_release(folder: Folder) -> list[str]:
    with suppress(ValueError):
        names = json.loads(folder.read(_DERIVED) or b"[]")
        if isinstance(names, list) and all(isinstance(name, str) for name in names):
            return names
    return []


def check_replaceable(folder: Folder) -> None:
    """Refuse results among whose parts is a file that new ones may not replace."""
    stage = folder.within(STAGE)
    for each in filter(Folder.exists, (folder, stage)):
        each.require_writable([f"{WORK}/{NAME}"])
        result_files(each).check(filter(is_table_part, each.files()))
    folder.require_writable(report_files(folder).claimed())


def set_damaged_aside(folder: Folder, inputs: Collection[str]) -> None:
    """Make room for a repair. What looks like damage may be an edit, so the file is kept."""
    own = result_files(folder, inputs)
    for name, checksums in own.claimed().items():
        checksum = folder.checksum(name)
        if checksum is not None and checksum not in checksums:
            own.require_unread([name])
            kept = f"damaged/{checksum:08x}/{name}"
            own.check(own.lacking({kept: checksum}))
            folder.move(name, kept)
            warn(f"{folder.within(name)} was not as written, and is now {folder.within(kept)}")
