"""`hedgesim risk`."""

from typing import Annotated

import typer

from hedgesim.console import arguments


def command(
    scenario: arguments.ScenarioName,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Add up by this column of the book. Repeat for more."),
    ] = None,
    hedger: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Value on this hedger's basis, and give its trades."),
    ] = None,
    positions: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table of what the hedger holds now.")
    ] = None,
    shock: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="Moves of index, rate or volatility: rate=-1%,1%."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write all tables to this folder.")
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="KIND", help="csv, parquet or xlsx; by default all."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the tables that it wrote there before.")
    ] = False,
    settings: arguments.Settings = None,
    as_json: arguments.Json = False,
) -> None:
    """Give today's value, Greeks and shocks, and the trades to make."""
    from hedgesim.console.risk import show_risk
    from hedgesim.console.terminal import print_json, progress_bar
    from markets.core.errors import InputError, require
    from runs import risk
    from runs.scenario.points import parse_variations
    from runs.today.writing import FORMATS, records

    require(out is not None or not formats, "--format needs --out")
    try:
        shocks = parse_variations(shock or ())
    except InputError as error:
        raise InputError(str(error).replace("--vary", "--shock")) from error
    loaded = arguments.load_scenario(scenario, settings)
    with progress_bar():
        tables = risk(
            loaded,
            out,
            by=by or (),
            hedger=hedger,
            positions=positions,
            shocks=shocks,
            formats=formats or FORMATS,
            overwrite=overwrite,
        )
    if as_json:
        print_json({name: records(table) for name, table in tables.items()})
    else:
        show_risk({name: records(t) for name, t in tables.items() if name != "policies"}, out)
