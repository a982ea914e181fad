"""`hedgesim reproduce`."""

from typing import Annotated, Any

import typer

from hedgesim.console import arguments


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TABLE]...", help="Such as moller-1 or thesis-6.1; by default all."
        ),
    ] = None,
    as_json: arguments.Json = False,
) -> None:
    """Recompute published tables, beside their printed figures."""
    from hedgesim.console.terminal import print_json
    from runs.reproduction.catalogue import reproduce

    tables = reproduce(names or ())
    if as_json:
        print_json({"tables": dict(tables)})
        return
    for name, table in tables:
        _show(name, table)


def _show(name: str, table: dict[str, Any]) -> None:
    from hedgesim.console.terminal import number, print_sentences, print_table

    rows = table["rows"]
    variant = table["variant"]

    def cells(row: dict[str, Any]) -> list[str]:
        digits = max(sum(map(str.isdigit, row["printed"].lstrip("0."))) + 1, 5)
        found = [row["recomputed"], *([row["variant"]] if variant else [])]
        shown = [number(figure, digits) for figure in found]
        return [
            row["case"],
            row["figure"],
            row["printed"],
            *shown,
            "" if row["agrees"] else "differs",
        ]

    print(f"{table['title']} ({name})\n")
    header = ["case", "figure", "printed", "recomputed", *([variant] if variant else []), ""]
    print_table(header, map(cells, rows), left=2)
    agreeing = sum(row["agrees"] for row in rows)
    print(f"\n{agreeing} of {len(rows)} figures agree, within rounding and simulation error.")
    print_sentences(filter(None, [table["explanation"]]))
    print(flush=True)
