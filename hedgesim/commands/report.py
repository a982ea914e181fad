"""`hedgesim report`."""

from typing import Annotated, Any, cast

import typer


def command(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A results folder.")],
    csv: Annotated[bool, typer.Option("--csv", help="Write the tables to DIR/csv too.")] = False,
    xlsx: Annotated[
        bool, typer.Option("--xlsx", help="Write the tables to DIR/report.xlsx too.")
    ] = False,
    by: Annotated[
        str | None,
        typer.Option(metavar="PERIOD", help="Show periods of a day, month, quarter or year."),
    ] = None,
) -> None:
    """Write report.html into a results folder."""
    from runs.studies.results import Results

    print(f"The report is {Results(folder).report(csv=csv, xlsx=xlsx, by=cast(Any, by))}")
