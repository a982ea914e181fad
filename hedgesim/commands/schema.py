"""`hedgesim schema`."""

from importlib.resources import files


def command() -> None:
    """Print the JSON Schema of scenario files, for an editor."""
    print((files("runs.scenario") / "schema.json").read_text("utf-8"), end="")
