"""`hedgesim init`."""

from pathlib import Path
from typing import Annotated

import typer

from runs import examples


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A shipped example.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(),
) -> None:
    """Write out an example, with its comments and data, to edit."""
    from markets.core.errors import require, suggestion
    from runs.store.folder import Folder

    require(
        name in examples.files(), f"unknown example {name!r}; {suggestion(name, examples.files())}"
    )
    folder = Folder.at(out)
    folder.require_writable()
    for part in examples.parts(name):
        taken = folder.exists(part.name)
        require(not taken, f"{out / part.name} exists: move it, or pass another --out")
    for part in examples.parts(name):
        folder.write(part.name, part.read_bytes())
        print(f"Wrote {out / part.name}")
