"""`hedgesim replay`."""

from typing import Annotated, Any, cast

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
    by: Annotated[
        str | None,
        typer.Option(metavar="PERIOD", help="Show its profit by day, month, quarter or year."),
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the table as CSV.")] = False,
    as_json: arguments.Json = False,
) -> None:
    """Rebuild any stored path's full ledger."""
    from hedgesim.console.showing import show_profit, show_replay
    from hedgesim.console.terminal import print_json
    from markets.core.errors import require
    from runs.analysis.explained import by_period
    from runs.analysis.export import as_csv_text, as_records
    from runs.store.stored import Stored
    from runs.studies.replaying import Replay

    require(not (as_csv and as_json), "give --csv or --json, not both")
    replay = Replay(path, hedger, stress, point)
    stored = Stored.open(folder)
    if by is not None:
        periods = list(by_period(replay.explained(stored), cast(Any, by)))
        if as_csv:
            print(as_csv_text(periods), end="")
        else:
            (print_json if as_json else show_profit)(periods)
        return
    tables = replay.tables(stored)
    rows = {name: as_records(table) for name, table in tables.items()}
    if as_csv:
        print(as_csv_text(rows["ledger"]), end="")
    elif as_json:
        print_json({"path": rows["outcomes"][0]["path"], **rows})
    else:
        show_replay(rows)
