"""`hedgesim replay`."""

from typing import Annotated

import typer

from hedgesim.console import arguments


def command(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A results folder.")],
    path: Annotated[str, typer.Option(metavar="N", help='A path\'s number, or "worst".')],
    hedger: Annotated[str | None, typer.Option(metavar="NAME", help="Only this hedger.")] = None,
    stress: Annotated[str | None, typer.Option(metavar="NAME", help="Under this stress.")] = None,
    point: Annotated[
        int | None, typer.Option(metavar="N", help="At this point of a sweep.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the ledger as CSV.")] = False,
    as_json: arguments.Json = False,
) -> None:
    """Rebuild any stored path's full ledger."""
    from hedgesim.console.showing import show_replay
    from hedgesim.console.terminal import print_json
    from markets.core.errors import require
    from runs.analysis.export import as_csv_text, as_records
    from runs.store.stored import Stored
    from runs.studies.replaying import Replay

    require(not (as_csv and as_json), "give --csv or --json, not both")
    tables = Replay(path, hedger, stress, point).tables(Stored.open(folder))
    rows = {name: as_records(table) for name, table in tables.items()}
    if as_csv:
        print(as_csv_text(rows["ledger"]), end="")
    elif as_json:
        print_json({"path": rows["outcomes"][0]["path"], **rows})
    else:
        show_replay(rows)
