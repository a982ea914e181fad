"""Finds a user's own module that hides one of hedgesim's packages, whose names are common words."""

import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("markets", "policies", "agents", "simulator", "runs")


def require_own_packages() -> None:
    """Raise ImportError, naming the file, if one of `PACKAGES` would be imported from elsewhere.

    The command ends with that message instead, since it cannot catch an error in its own import.
    """
    home = Path(__file__).resolve().parent.parent
    for name in PACKAGES:
        spec = find_spec(name)
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if found and Path(found).resolve().parent != home / name:
            message = (
                f"{found} hides hedgesim's own package {name!r}. Rename it or, if it belongs to "
                "another library, install hedgesim in an environment of its own"
            )
            if _is_the_command():
                print(f"error: {message}", file=sys.stderr)
                sys.exit(2)
            raise ImportError(message)


def _is_the_command() -> bool:
    """Whether this process was started as `hedgesim` or as `python -m hedgesim`."""
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # Python is still looking for the module, which precedes its arguments.
        program = sys.orig_argv[-len(sys.argv)].removeprefix("-m")
    return Path(program).stem == "hedgesim"
