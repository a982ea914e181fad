"""Run the benchmarks: python -m benchmarks [GROUP ...]. Use an idle Linux or macOS machine."""

import importlib
import os
import pkgutil
import subprocess
import sys

from benchmarks import groups


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command does.
    known = [module.name for module in pkgutil.iter_modules(groups.__path__)]
    chosen = sys.argv[1:] or known
    if unknown := set(chosen) - set(known):
        sys.exit(f"unknown group {unknown.pop()!r}; use any of {', '.join(known)}")
    if len(chosen) > 1:  # The heap that one group leaves would slow the next one's forks.
        for name in chosen:
            subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
        return
    print(f"{chosen[0]}:", flush=True)
    for row in importlib.import_module(f"{groups.__name__}.{chosen[0]}").measure():
        print(f"  {row}", flush=True)


if __name__ == "__main__":
    main()
