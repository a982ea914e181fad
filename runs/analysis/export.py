"""Tables as rows of plain values, and as CSV."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from runs.analysis.choices import choice_rows
from runs.analysis.frontier import SWEEP, Row, sweep_figures
from runs.analysis.walk_forward import walk_rows
from runs.store.stored import Stored


def figure_tables(figures: dict[str, Any], stored: Stored) -> dict[str, list[Row]]:
    """The tables that these results have, by name."""
    walks = sweep_figures(stored)["walk_forward"] if stored.has(SWEEP) else []
    tables = {
        "summary": [{"hedger": name, **each} for name, each in figures["hedgers"].items()],
        "comparisons": figures["comparisons"],
        "choices": choice_rows(figures["choices"]),
        "attribution": _rows(figures["attribution"], "source"),
        "market_parts": _rows(figures["market_parts"], "part"),
        "instrument_gains": _rows(figures["instrument_gains"], "instrument"),
        "effectiveness": [{"hedger": n, **each} for n, each in figures["effectiveness"].items()],
        "cash": [{"hedger": name, **_flat(each)} for name, each in figures["cash"].items()],
        "breakage": _rows(figures["breakage"], "against"),
        "cte": [{"hedger": name, **each} for name, each in figures["cte"].items()],
        "stresses": figures["stresses"],
        SWEEP: as_records(stored.table(SWEEP)) if stored.has(SWEEP) else [],
        "walk_forward": walk_rows(walks),
    }
    return {name: rows for name, rows in tables.items() if rows}


def _rows(by_hedger: dict[str, dict[str, Row]], key: str) -> list[Row]:
    return [
        {"hedger": name, key: inner, **each}
        for name, own in by_hedger.items()
        for inner, each in own.items()
    ]


def _flat(cash: Row) -> Row:
    """A hedger's cash, with a column for each figure under each stress."""
    stresses = cash.get("stresses", {})
    under = {f"{key} under {name}": x for name, each in stresses.items() for key, x in each.items()}
    return {key: figure for key, figure in cash.items() if key != "stresses"} | under


def as_records(table: pa.Table) -> list[Row]:
    """Rows that JSON can hold."""
    fields = (f.with_type(pa.string()) if pa.types.is_date(f.type) else f for f in table.schema)
    return list(table.cast(pa.schema(fields)).to_pylist())


def as_csv_text(rows: Sequence[Row]) -> str:
    text = io.StringIO()
    lines = (rows[0], *(row.values() for row in rows))
    csv.writer(text, lineterminator="\n").writerows(map(_inert, line) for line in lines)
    return text.getvalue()


def as_csv_file(rows: Sequence[Row]) -> bytes:
    """Without a byte order mark, Excel would misread any letter beyond ASCII."""
    text = as_csv_text(rows)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
