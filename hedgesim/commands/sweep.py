"""`hedgesim sweep`."""

from typing import Annotated

import typer

from hedgesim.console import arguments


def command(
    scenario: arguments.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="Values to try, as in market.volatility=0.1,0.2 or rebalance=monthly,weekly. "
            "rebalance=band finds a band's best width. "
            "Without it, the scenario's [sweep] table.",
        ),
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="The results folder; by default results/NAME-sweep."),
    ] = None,
    settings: arguments.Settings = None,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    overwrite: arguments.Overwrite = False,
    resume: arguments.Resume = False,
    as_json: arguments.Json = False,
) -> None:
    """Vary any keys, and find the best rebalancing rule."""
    from hedgesim.console import terminal
    from hedgesim.console.showing import show_sweep
    from runs import sweep
    from runs.analysis.frontier import sweep_figures
    from runs.scenario.points import parse_variations
    from runs.store.stored import Stored

    loaded = arguments.load_scenario(scenario, settings)
    with terminal.progress_bar() as progress:
        results = sweep(
            loaded,
            parse_variations(vary or ()),
            f"results/{loaded.name}-sweep" if out is None else out,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
        )
    swept = sweep_figures(Stored.open(results.folder))
    if as_json:
        terminal.print_json(swept)
    else:
        show_sweep(swept, lambda: results.figures)
