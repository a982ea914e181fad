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

    require(
        name in examples.files(), f"unknown example {name!r}; {suggestion(name, examples.files())}"
    )
    copies = {out / part.name: part for part in examples.parts(name)}
    for target in copies:
        require(not target.exists(), f"{target} exists: move it, or pass another --out")
    out.mkdir(parents=True, exist_ok=True)
    for target, part in copies.items():
        target.write_bytes(part.read_bytes())
        print(f"Wrote {target}")
