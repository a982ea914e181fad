"""`inspect`: what is understood of a file."""

from typing import Any

from markets.core.errors import require, warn
from runs.scenario.cohorts import build_cohorts
from runs.scenario.files import File, PathsFile
from runs.scenario.inputs import Inputs
from runs.scenario.messages import checked
from runs.scenario.model_points import PointsKeys
from runs.scenario.mortality import LawKeys
from runs.scenario.setting import Setting


def inspect(kind: str, keys: dict[str, Any], issue_age: int | None = None) -> dict[str, Any]:
    """The entry that a run's manifest would have for the file, and for mortality `q` by age."""
    inputs, more = Inputs(), {}
    require(issue_age is None or kind == "mortality", "--issue-age is for mortality")
    if kind == "mortality":
        more = {"q": _probabilities(inputs, checked(LawKeys, keys), issue_age)}
    elif kind == "policies":
        build_cohorts(checked(PointsKeys, keys), Setting(inputs))
    elif kind == "paths":
        inputs.paths(checked(PathsFile, keys), None)
    else:
        read = {"prices": inputs.prices, "rates": inputs.rates, "claims": inputs.claims}[kind]
        read(checked(File, keys))
    return next(note for note in inputs.notes if note["kind"] == kind) | more


def _probabilities(inputs: Inputs, keys: LawKeys, issue_age: int | None) -> dict[str, float]:
    table = inputs.mortality(str(keys.file), keys)
    if table.select and issue_age is None:
        require(table.ultimate, "this is a select table: give --issue-age")
        warn("these are the ultimate rates of a select table; --issue-age shows the select ones")
    q = table.ultimate if issue_age is None else table.by_age(issue_age)
    return {str(age): q[age] for age in sorted(q)}
