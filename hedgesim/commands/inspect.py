"""`hedgesim inspect`."""

from enum import StrEnum
from functools import partial
from typing import Annotated, Any

import typer

from hedgesim.console import arguments
from hedgesim.console.reading_flags import reading_flags


class Kind(StrEnum):
    PRICES = "prices"
    RATES = "rates"
    CURVES = "curves"
    VOLATILITY = "volatility"
    OPTIONS = "options"
    FUND_MAP = "fund-map"
    MORTALITY = "mortality"
    CLAIMS = "claims"
    POLICIES = "policies"
    PATHS = "paths"


@reading_flags(*Kind)
def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file, or data such as soa:2585.")],
    kind: Annotated[Kind, typer.Option("--as", help="What the file holds.")],
    issue_age: Annotated[
        int | None, typer.Option(metavar="AGE", help="Show a select table for this age at issue.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any other key, as in mortality=g82m."),
    ] = None,
    as_json: arguments.Json = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Show what is understood of a file, as a run would read it."""
    from hedgesim.console.terminal import print_json, print_table
    from runs.scenario.changes import changed, parse_settings
    from runs.studies.inspection import inspect

    keys = changed({"file": file, **reading}, parse_settings(settings or ()))
    found = inspect(kind.value, keys, issue_age)
    if as_json:
        print_json(found)
        return
    tables = [_TABLES[key](found.pop(key)) for key in _TABLES if key in found]
    for told in ("remarks", "notes", "doubts"):  # They have been shown on standard error.
        del found[told]
    found["left_out"] = "; ".join(found["left_out"]) or "nothing"
    rows = ([key.replace("_", " ").capitalize(), _shown(fact)] for key, fact in found.items())
    print_table(["Understood", ""], rows, left=2)
    for names, *cells in tables:
        print()
        print_table(names, cells)


def _pairs(names: list[str], form: str, values: dict[str, float]) -> list[list[str]]:
    return [names, *([key, format(each, form)] for key, each in values.items())]


def _rows(corner: str, column: str, rows: dict[str, dict[str, float]]) -> list[list[str]]:
    names = [corner, *map(column.format, next(iter(rows.values())))]
    return [names, *([key, *(f"{each:.6g}" for each in row.values())] for key, row in rows.items())]


_TABLES = {
    "q": partial(_pairs, ["Age", "q"], ".6f"),
    "zero_rates": partial(_pairs, ["Years", "Continuous zero rate, last curve"], ".4%"),
    "expiries": partial(_rows, "Expiry", "{}"),
    "funds": partial(_rows, "Fund", "{}"),
    "values": partial(_rows, "Path", "Step {}"),
}
"""The facts that are shown as tables of their own, each with its names in the first row."""


def _shown(fact: Any) -> str:
    if isinstance(fact, dict):
        return ", ".join(f"{key}: {_shown(each)}" for key, each in fact.items())
    if isinstance(fact, list):
        return ", ".join(map(_shown, fact))
    return f"{fact:.10g}" if isinstance(fact, float) else str(fact)
