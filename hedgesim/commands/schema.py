"""`hedgesim schema`."""

from importlib.resources import files


def command() -> None:
    """Print the JSON Schema of scenario files, for an editor to check and complete them by."""
    print((files("runs.scenario") / "schema.json").read_text("utf-8"), end="")
