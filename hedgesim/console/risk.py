"""Today's risk and trades on the terminal."""

from collections.abc import Sequence
from typing import Any

from hedgesim.console.terminal import number, print_sentences, print_table

Rows = Sequence[dict[str, Any]]
_SHOCKS = ("index", "rate", "volatility")
_MOST_GROUPS = 40


def show_risk(tables: dict[str, Rows], out: str | None) -> None:
    (today,) = tables["today"]
    (total,) = tables["total"]
    day = f"Today is {today['date']}, {today['date_is']}. " if today["date"] else ""
    basis = f"the assumptions of {repr(today['hedger']) if today['hedger'] else 'the scenario'}"
    level = number(today["level"], 6)
    volatility = f"{today['volatility']:.2%}"
    print_sentences(
        [
            f"{day}The index is at {level}.",
            f"The book is a liability, valued on {basis}, with a volatility of {volatility}.",
            "Delta is in units of the index. Vega and rho are for 100 percentage points.",
            *filter(None, [today["notes"]]),
        ]
    )
    if "hedge_value" in total:
        total = dict(total)
        print(f"The positions held are worth {number(total.pop('hedge_value'))}.")
    groups = tables.get("groups", [])
    labels = [key for key in groups[0] if key not in total] if groups else [""]
    last = dict.fromkeys(labels, "") | {labels[0]: "Total"} | total
    shown = [row | {key: _label(row[key]) for key in labels} for row in groups[:_MOST_GROUPS]]
    _print("", [*shown, last], len(labels))
    if more := len(groups[_MOST_GROUPS:]):
        print(f"{more:,} more groups are in the total.")
    single = [row for row in tables["shocks"] if sum(bool(row[key]) for key in _SHOCKS) == 1]
    _print(
        "Each shock alone"
        + ("; net is the hedge's gain less the change:" if today["hedger"] else ":"),
        [_shock(row) for key in _SHOCKS for row in single if row[key]],
    )
    _print("Each stress, as if it struck today:", tables.get("stresses", []))
    if "trades" in tables:
        _print("The trades, in contracts; positive is to buy:", tables["trades"])
        _print("The Greeks; net is the hedge less the book:", tables["greeks"])
    rest = "Every policy and every combination of shocks"
    print(f"\n{rest} is in {out}" if out else f"\n{rest} can be written to files with --out.")


def _shock(row: dict[str, Any]) -> dict[str, Any]:
    (name,) = (f"{key} {100 * row[key]:+g}%" for key in _SHOCKS if row[key])
    return {"shock": name} | {key: each for key, each in row.items() if key not in _SHOCKS}


def _label(cell: Any) -> str:
    text = "(empty)" if cell is None else f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return text if text.isprintable() else repr(text)


def _print(title: str, rows: Rows, left: int = 1) -> None:
    if not rows:
        return
    print(f"\n{title}\n" if title else "")
    keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    header = [key[:1].upper() + key[1:].replace("_", " ") for key in keys]
    print_table(header, ([_cell(row, key) for key in keys] for row in rows), left)


def _cell(row: dict[str, Any], key: str) -> str:
    cell = row[key]
    if not isinstance(cell, int | float):
        return "" if cell is None else cell.replace("cash_", "cash ") if key == "greek" else cell
    if key.startswith("net") and abs(cell) < 1e-9 * abs(row.get("book", 0.0)):
        return "0"  # All that is left is rounding.
    return f"{cell + 0:,.0f}" if cell == round(cell) else number(cell)
