"""`hedgesim examples`."""

from runs import examples


def command() -> None:
    """List the shipped examples."""
    from hedgesim.console.terminal import print_table

    rows = ([name, examples.title(name)] for name in examples.files())
    print_table(["Example", "What it shows"], rows, left=2)
