"""Run the benchmarks: python -m benchmarks [GROUP ...]. Use an idle Linux or macOS machine."""

import importlib
import os
import pkgutil
import sys

from benchmarks import groups


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command does.
    known = [module.name for module in pkgutil.iter_modules(groups.__path__)]
    chosen = sys.argv[1:] or known
    if unknown := set(chosen) - set(known):
        sys.exit(f"unknown group {unknown.pop()!r}; use any of {', '.join(known)}")
    for name in chosen:
        print(f"{name}:", flush=True)
        for row in importlib.import_module(f"{groups.__name__}.{name}").measure():
            print(f"  {row}", flush=True)


if __name__ == "__main__":
    main()
