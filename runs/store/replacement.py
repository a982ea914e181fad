"""Replaces a folder's results with new ones, once these are complete. Other files stay."""

from runs.store.folder import WORK, Folder
from runs.store.manifest import NAME, read_manifest, write_manifest
from runs.store.parts import batch_of
from runs.store.stored import DERIVED, derived_files

STAGE = ".new"
"""Where new results are written while the old ones still stand."""


def is_ready(folder: Folder) -> bool:
    stage = folder.within(STAGE)
    return stage.exists(NAME) and bool(read_manifest(stage)["complete"])


def promote(folder: Folder) -> None:
    """Move complete results out of the stage. If this is broken off, it can be repeated."""
    manifest = read_manifest(folder.within(STAGE))
    old_tables, old_files = _tables(folder), read_manifest(folder)["parts"]
    write_manifest(folder, manifest | {"complete": False, "replaces": sorted(old_tables)})
    derived = {*derived_files(folder)}
    for name in folder.files():
        old_part = name in old_files or (batch_of(name) and name.partition("/")[0] in old_tables)
        if name in derived or (old_part and name not in manifest["parts"]):
            folder.prune(name)
    for name in folder.within(STAGE).files():
        if name in manifest["parts"]:
            folder.move(f"{STAGE}/{name}", name)
    for name in (DERIVED, WORK):
        folder.remove(name)
    write_manifest(folder, manifest)
    folder.remove(f"{STAGE}/{NAME}")
    folder.remove(STAGE)


def _tables(folder: Folder) -> set[str]:
    """The folders at its top in which its own run wrote parts, unlike any that a user added."""
    manifest = read_manifest(folder)
    places = (*manifest["parts"], *manifest["simulations"], *manifest.get("replaces", ()))
    return {"outcomes", "ledger", "events"} | {name.partition("/")[0] for name in places} - {""}
