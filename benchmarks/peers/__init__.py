"""Other tools, each in an environment of its own since pfhedge pins NumPy below 2."""

import os
import subprocess
import sys
import venv
from pathlib import Path

_HERE = Path(__file__).parent
_HOME = Path(os.environ.get("HEDGESIM_PEERS") or _HERE.parents[1] / ".peers")
_STAGES = {
    "pfhedge": (("torch==2.13.0",), ("pfhedge==0.23.0",)),
    "lifelib": (("lifelib==0.17.2", "modelx", "numpy>=2", "pandas", "openpyxl", "scipy"),),
}


def peer(script: str, *arguments: object) -> float:
    """The figure that one of the scripts in this folder prints. Its name begins with the tool's."""
    tool = script.partition("_")[0]
    home = _HOME if tool == "pfhedge" else _HOME / tool
    python = home / "bin" / "python"
    if not (home / "ready").exists():
        print(f"Installing {tool} into {_HOME.name}", file=sys.stderr)
        venv.create(home, with_pip=True)
        for packages in _STAGES[tool]:
            subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
        (home / "ready").touch()
    return float(subprocess.check_output([python, _HERE / script, *map(str, arguments)]))
