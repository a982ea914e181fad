"""From files to stored results: scenarios, readers, execution, the store and the reports."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runs.scenario.loading import Scenario, load
    from runs.studies.results import Results
    from runs.studies.running import run
    from runs.studies.solvency import ruin
    from runs.studies.sweeping import sweep
    from runs.studies.valuation import value
    from runs.today.risk import risk

__all__ = ["Results", "Scenario", "load", "risk", "ruin", "run", "sweep", "value"]

# Names are imported on first use, so that `hedgesim --help` loads no numerical library.
_HOMES = {
    "Results": "runs.studies.results",
    "Scenario": "runs.scenario.loading",
    "load": "runs.scenario.loading",
    "risk": "runs.today.risk",
    "ruin": "runs.studies.solvency",
    "run": "runs.studies.running",
    "sweep": "runs.studies.sweeping",
    "value": "runs.studies.valuation",
}
_ROUNDS = 50


def __getattr__(name: str) -> Any:
    """Each function is offered with BLAS held to one thread while it works. The search
    for garbage is made rarer too, or importing what a job needs would set off a whole one."""
    if name not in _HOMES:
        raise AttributeError(f"module 'runs' has no attribute {name!r}")
    from markets.core.garbage import set_aside
    from markets.core.threads import one_blas_thread

    found = getattr(import_module(_HOMES[name]), name)
    if not isinstance(found, type):
        found = one_blas_thread()(set_aside(_ROUNDS)(found))
        found.__module__ = __name__  # This is where pickle must look for it.
    globals()[name] = found
    return found
