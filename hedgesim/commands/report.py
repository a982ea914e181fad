"""`hedgesim report`."""

from typing import Annotated

import typer


def command(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A results folder.")],
    csv: Annotated[bool, typer.Option("--csv", help="Write the tables to DIR/csv too.")] = False,
) -> None:
    """Write report.html into a results folder."""
    from runs.studies.results import Results

    print(f"The report is {Results(folder).report(csv=csv)}")
