"""Replaces a folder's results with new ones, once these are complete. Other files stay."""

import posixpath
from collections.abc import Collection

from runs.store.folder import TEMPORARY, Folder
from runs.store.manifest import NAME, read_manifest, write_manifest
from runs.store.ownership import Ownership
from runs.store.receipts import working_files
from runs.store.result_files import STAGE, inputs_of, remove_report, result_files


def is_ready(folder: Folder) -> bool:
    stage = folder.within(STAGE)
    return stage.exists(NAME) and bool(read_manifest(stage)["complete"])


def promote(folder: Folder) -> None:
    """Move complete results out of the stage. If this is broken off, it can be repeated."""
    stage = folder.within(STAGE)
    manifest = read_manifest(stage)
    inputs = inputs_of(manifest)
    old = result_files(folder, inputs)
    waiting = old.lacking(manifest["parts"])
    old.check(waiting)
    old.claim({})  # The record must name the old files before the manifest ceases to.
    write_manifest(folder, manifest | {"complete": False})
    remove_report(folder, inputs)
    for name in filter(stage.exists, waiting):
        folder.move(f"{STAGE}/{name}", name)
        folder.prune(posixpath.dirname(f"{STAGE}/{name}"))
    old.clear(keep=manifest["parts"])
    tidy(folder)
    write_manifest(folder, manifest)
    discard(stage, inputs)
    folder.prune(STAGE)


def discard(stage: Folder, inputs: Collection[str]) -> None:
    """Remove an attempt that has been given up, or what is left of one that was promoted."""
    result_files(stage, inputs).clear()
    tidy(stage)
    stage.remove(NAME)


def tidy(folder: Folder) -> None:
    """Remove what a run needed only until its manifest listed all its files."""
    temporary = filter(TEMPORARY.fullmatch, folder.entries())
    for name in (*working_files(folder), *temporary, Ownership(folder, "run").record):
        folder.remove(name)
