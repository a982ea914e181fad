"""`hedgesim run`."""

import math
from typing import Any

from runs import arguments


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
    from runs import terminal
    from runs.running import run

    loaded = arguments.load_scenario(scenario, settings)
    with terminal.progress_bar() as progress:
        results = run(
            loaded,
            out,
            workers=workers,
            scheduler=scheduler,
            overwrite=overwrite,
            resume=resume,
            progress=progress,
        )
    if as_json:
        terminal.print_json(results.figures)
    else:
        _show(results.figures)


def _show(figures: dict[str, Any]) -> None:
    from runs.terminal import estimate, number, print_table

    level, hedgers = f"{100 * figures['confidence']:g}%", figures["hedgers"]
    titles = {
        "price": "Price",
        "mean": "Mean error",
        "sd": "SD",
        "skewness": "Skewness",
        "value_at_risk": f"VaR {level}",
        "expected_shortfall": f"Expected shortfall {level}",
        "trades": "Trades",
        "trading_costs": "Trading costs",
    }
    print(f"Hedging error on {figures['paths']:,} paths, discounted; positive is a loss.\n")
    print_table(
        ["", *hedgers],
        (
            [title, *(estimate(each[key], each.get(f"{key}_se")) for each in hedgers.values())]
            for key, title in titles.items()
        ),
    )
    print()
    if figures["independent"]:
        print("± is one standard error.")
    else:
        print("The windows overlap, so they are not independent and no standard error is given.")
    if figures["minimum_variance"] is not None:
        least = number(math.sqrt(figures["minimum_variance"]))
        print(f"In theory, risk-minimizing all the time at no cost leaves an SD of {least}.")
    print(f"The Parquet tables are in {figures['folder']}")
