"""The manifest of a results folder."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from markets.errors import InputError, require

NAME = "manifest.json"
FORMAT = "hedgesim-results"
FORMAT_VERSION = 1

Manifest = dict[str, Any]


def versions() -> dict[str, str]:
    packages = ("hedgesim", "numpy", "numba", "scipy", "simpy", "pyarrow")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def new_manifest(description: Manifest) -> Manifest:
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "complete": False,
        "versions": versions(),
        **description,
        "simulations": {},
        "parts": {},
    }


def read_manifest(folder: Path) -> Manifest:
    try:
        manifest = json.loads((folder / NAME).read_text("utf-8"))
    except OSError as error:
        raise InputError(f"{folder} is no results folder: it has no {NAME}") from error
    except ValueError as error:
        raise InputError(f"{folder / NAME} is damaged: {error}") from error
    require(
        isinstance(manifest, dict) and manifest.get("format") == FORMAT,
        f"{folder} is no results folder: its {NAME} is not hedgesim's",
    )
    require(
        manifest.get("format_version") == FORMAT_VERSION,
        f"{folder} has format version {manifest.get('format_version')}, and this release reads "
        f"up to {FORMAT_VERSION}: upgrade hedgesim",
    )
    return dict(manifest)
