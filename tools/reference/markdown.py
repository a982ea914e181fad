"""Markdown that reads alike on GitHub and in MkDocs."""

from collections.abc import Iterable, Sequence


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Nothing if there are no rows."""
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (header, *rows)]
    head, *body = (f"| {line} |" for line in lines)
    return "\n".join([head, "|---" * len(header) + "|", *body]) if body else ""


def page(*paragraphs: str) -> str:
    return "\n\n".join(each.strip() for each in paragraphs if each) + "\n"
