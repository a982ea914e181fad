"""Other tools, run in an environment of their own since pfhedge pins NumPy below 2."""

import os
import subprocess
import sys
import venv
from pathlib import Path

_HERE = Path(__file__).parent
_HOME = Path(os.environ.get("HEDGESIM_PEERS") or _HERE.parents[1] / ".peers")
_PYTHON = _HOME / "bin" / "python"
_STAGES = (
    ("torch==2.13.0",),
    ("pfhedge==0.23.0", "lifelib==0.17.2", "modelx", "pandas", "openpyxl", "scipy"),
)


def peer(script: str, *arguments: object) -> float:
    """The figure that one of the scripts in this folder prints."""
    if not (_HOME / "ready").exists():
        print(f"Installing pfhedge and lifelib into {_HOME.name}", file=sys.stderr)
        venv.create(_HOME, with_pip=True)
        for packages in _STAGES:
            subprocess.run([_PYTHON, "-m", "pip", "install", "--quiet", *packages], check=True)
        (_HOME / "ready").touch()
    return float(subprocess.check_output([_PYTHON, _HERE / script, *map(str, arguments)]))
