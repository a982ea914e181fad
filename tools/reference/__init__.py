"""The manual's generated pages and the JSON Schema of scenarios. `make reference` renews them."""

import json
from pathlib import Path
from typing import Any

from tools.reference.commands import commands_page
from tools.reference.interface import interface_page
from tools.reference.key_pages import key_pages
from tools.reference.schema import scenario_schema

ROOT = Path(__file__).parents[2]
_NOTICE = "\n\n<!-- Generated from the source by `make reference`. Edit the docstrings. -->\n\n"


def generated() -> dict[Path, str]:
    """The text that each generated file should have."""
    pages = {f"keys/{name}": text for name, text in key_pages().items()}
    pages |= {"commands": commands_page(), "interface": interface_page()}
    files = {
        ROOT / f"docs/reference/{name}.md": text.replace("\n\n", _NOTICE, 1)  # Below the title.
        for name, text in pages.items()
    }
    return files | {ROOT / "runs/scenario/schema.json": _json(scenario_schema())}


def _json(schema: dict[str, Any]) -> str:
    """With a line for each definition, so that a change to one key is a change to few lines."""

    def lines(entries: dict[str, Any]) -> str:
        return ",\n".join(json.dumps({name: each})[1:-1] for name, each in entries.items())

    definitions = lines(schema.pop("definitions"))
    return f'{{\n{lines(schema)},\n"definitions": {{\n{definitions}\n}}\n}}\n'
