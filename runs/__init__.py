"""Everything that touches a user: scenarios, files, execution, results and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runs.results import Results
    from runs.running import run
    from runs.scenario.loading import Scenario, load
    from runs.solvency import ruin
    from runs.sweeping import sweep
    from runs.valuation import value

__all__ = ["Results", "Scenario", "load", "ruin", "run", "sweep", "value"]

# Names are imported on first use, so that `hedgesim --help` loads no numerical library.
_HOMES = {
    "Results": "runs.results",
    "Scenario": "runs.scenario.loading",
    "load": "runs.scenario.loading",
    "ruin": "runs.solvency",
    "run": "runs.running",
    "sweep": "runs.sweeping",
    "value": "runs.valuation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'runs' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
