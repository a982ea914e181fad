"""The most that a file may hold. Each limit is checked before the memory is taken."""

from markets.core.errors import require

MOST_BYTES = 500_000_000
"""Of a table that is read whole, after unpacking."""
MOST_MARKUP_BYTES = 20_000_000
"""Of a scenario or an XTbML file."""
MOST_ROWS = 10_000_000
MOST_CELLS = 100_000_000
MOST_SHEET_CELLS = 20_000_000
MOST_COLUMNS = 100_000
MOST_MODEL_POINTS = 5_000_000


def limit(count: int, most: int, what: str) -> None:
    require(count <= most, f"it holds {count:,} {what}; the limit is {most:,}")
