"""The DataFrames that a run was given, which are kept in its folder."""

from collections.abc import Mapping
from typing import Any

from markets.core.errors import require
from runs.files.frames import PREFIX, Frame
from runs.store.folder import Folder
from runs.store.manifest import Manifest
from runs.store.parts import part_name


def _part(name: str) -> str:
    return part_name("inputs", name.removeprefix(PREFIX).removesuffix(".parquet"), 0)


def frame_files(held: Mapping[str, Any]) -> dict[str, bytes]:
    """The content of each DataFrame among `held`, by its file's name within the folder."""
    return {_part(name): each.content for name, each in held.items() if isinstance(each, Frame)}


def stored_frames(folder: Folder, manifest: Manifest) -> dict[str, Frame]:
    """By the names that the manifest's scenario has for them."""
    frames = {}
    for name in manifest.get("dataframes", ()):
        frames[name] = Frame.holding(folder.read(_part(name)) or b"")
        require(
            frames[name].name == name,
            f"{folder} is damaged: {_part(name)} is not as written. Its run, given the same "
            "DataFrames and resume=True, repairs it",
        )
    return frames
