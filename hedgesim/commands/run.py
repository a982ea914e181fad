"""`hedgesim run`."""

from hedgesim.console import arguments


def command(
    scenario: arguments.ScenarioName,
    out: arguments.Out = None,
    settings: arguments.Settings = None,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    overwrite: arguments.Overwrite = False,
    resume: arguments.Resume = False,
    as_json: arguments.Json = False,
) -> None:
    """Simulate or backtest a scenario, and compare its hedgers."""
    from hedgesim.console import terminal
    from hedgesim.console.showing import show_run
    from runs import run
    from runs.analysis.explained import path_periods
    from runs.store.stored import Stored

    loaded = arguments.load_scenario(scenario, settings)
    with terminal.progress_bar() as progress:
        results = run(
            loaded,
            f"results/{loaded.name}" if out is None else out,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
        )
    if as_json:
        terminal.print_json(results.figures)
    else:
        single = results.figures["paths"] == 1
        show_run(results.figures, path_periods(Stored.open(results.folder), 0) if single else ())
