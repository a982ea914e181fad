"""Backtest and simulate hedges of guarantees that depend on both markets and lives."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hedgesim.shadowing import require_own_packages

if TYPE_CHECKING:
    from agents import *  # noqa: F403
    from markets import *  # noqa: F403
    from policies import *  # noqa: F403
    from runs import *  # noqa: F403

require_own_packages()

# Names are imported on first use, so that `hedgesim --help` loads no numerical library.
_HOMES = ("runs", "markets", "policies", "agents")


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return sorted(each for home in _HOMES for each in import_module(home).__all__)
    if not name.startswith("_") and name not in ("cli", "commands", "console"):
        for home in map(import_module, _HOMES):
            if name in home.__all__:
                return getattr(home, name)
    raise AttributeError(f"module 'hedgesim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__getattr__("__all__"))
