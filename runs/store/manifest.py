"""The manifest of a results folder."""

import json
import platform
from functools import cache
from importlib.metadata import version
from typing import Any

from markets.core.errors import InputError, require
from runs.files.findings import RELEASE
from runs.store.folder import Folder

NAME = "manifest.json"
FORMAT = "hedgesim-results"
FORMAT_VERSION = 2

NUMERICAL = ("hedgesim", "numpy", "numba", "scipy")
"""The packages whose version may change a result."""

Manifest = dict[str, Any]

_REQUIRED = {
    "complete": bool,
    "versions": dict,
    "scenario": dict,
    "simulations": dict,
    "parts": dict,
}


@cache
def versions() -> dict[str, str]:
    packages = (*NUMERICAL, "simpy", "pyarrow")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def new_manifest(description: Manifest) -> Manifest:
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "release": RELEASE,
        "complete": False,
        "versions": versions(),
        **description,
        "simulations": {},
        "parts": {},
    }


def release_of(manifest: Manifest) -> int:
    """The release that stored a folder. The first two each had a format of their own number."""
    return int(manifest.get("release") or manifest["format_version"])


def write_manifest(folder: Folder, manifest: Manifest) -> None:
    folder.write(NAME, json.dumps(manifest, indent=1, allow_nan=False).encode())


def read_manifest(folder: Folder) -> Manifest:
    content = folder.read(NAME)
    if content is None:
        lack = f"it has no {NAME}" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is no results folder: {lack}")
    try:
        manifest = json.loads(content)
    except ValueError as error:
        raise InputError(f"{folder} is damaged: its {NAME} is no JSON ({error})") from error
    require(
        isinstance(manifest, dict) and manifest.get("format") == FORMAT,
        f"{folder} is no results folder: its {NAME} is not hedgesim's",
    )
    require(
        manifest.get("format_version") in range(1, FORMAT_VERSION + 1),
        f"{folder} has format version {manifest.get('format_version')}, and this release reads "
        f"up to {FORMAT_VERSION}: upgrade hedgesim",
    )
    for key, kind in _REQUIRED.items():
        require(isinstance(manifest.get(key), kind), f"{folder} is damaged: its {NAME} lacks {key}")
    return dict(manifest)
