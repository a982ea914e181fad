"""The arguments and flags that several commands share."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from runs.scenario.loading import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a shipped example.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in policies.0.age=50."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")]
Out = Annotated[
    str | None, typer.Option(metavar="DIR", help="The results folder; by default results/NAME.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes; long runs use all cores.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the folder's results once the run is complete.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Finish a run that was broken off.")]


def load_scenario(name: str, settings: list[str] | None) -> "Scenario":
    from runs.scenario.changes import parse_settings
    from runs.scenario.loading import load

    return load(name, parse_settings(settings or ()))
