"""The shipped scenarios. Each starts with a comment of one line that says what it shows.

A data file that an example needs is named after it, as NAME.csv.
"""

from pathlib import Path

_FOLDER = Path(__file__).parent


def files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def title(name: str) -> str:
    return files()[name].read_text("utf-8").splitlines()[0].lstrip("# ")


def parts(name: str) -> list[Path]:
    """The scenario file, and any data beside it."""
    return sorted(_FOLDER.glob(f"{name}.*"), key=lambda path: path.suffix != ".toml")
