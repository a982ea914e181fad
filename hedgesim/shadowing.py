"""Finds a user's own module that hides one of hedgesim's packages, whose names are common words."""

from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("markets", "policies", "agents", "simulator", "runs")


def require_own_packages() -> None:
    """Raise ImportError, naming the file, if one of `PACKAGES` would be imported from elsewhere."""
    home = Path(__file__).resolve().parent.parent
    for name in PACKAGES:
        spec = find_spec(name)
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if found and Path(found).resolve().parent != home / name:
            raise ImportError(
                f"{found} hides hedgesim's own package {name!r}. Rename it or, if it belongs to "
                "another library, install hedgesim in an environment of its own"
            )
