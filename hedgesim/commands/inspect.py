"""`hedgesim inspect`."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from hedgesim.console import arguments
from hedgesim.console.reading_flags import reading_flags


class Kind(StrEnum):
    PRICES = "prices"
    RATES = "rates"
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
    q = found.pop("q", None)
    del found["remarks"]  # They have been shown as warnings.
    rows = ([key.replace("_", " ").capitalize(), _shown(fact)] for key, fact in found.items())
    print_table(["Understood", ""], rows, left=2)
    if q:
        print()
        print_table(["Age", "q"], ([age, f"{each:.6f}"] for age, each in q.items()))


def _shown(fact: Any) -> str:
    if isinstance(fact, dict):
        return ", ".join(f"{key}: {_shown(each)}" for key, each in fact.items())
    if isinstance(fact, list):
        return ", ".join(map(_shown, fact))
    return f"{fact:.10g}" if isinstance(fact, float) else str(fact)
