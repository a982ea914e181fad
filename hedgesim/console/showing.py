"""Runs, sweeps and replays on the terminal."""

from collections.abc import Callable, Sequence
from typing import Any

from hedgesim.console.terminal import print_sentences, print_table
from runs.analysis import cash_sheets, desk_sheets, roll_sheets, sheets
from runs.analysis.findings import findings, remarks, stress_measure, stress_title
from runs.analysis.frontier import SWEEP, Row, sweep_findings
from runs.analysis.money import Money
from runs.analysis.verdicts import answers
from runs.analysis.wording import SOURCE_TITLES, counted, item_title, number, part_title, percent


def show_run(figures: dict[str, Any], periods: Sequence[Row] = ()) -> None:
    """`periods` are the rows of a single path's profit."""
    cash = Money.of(figures)
    if facts := desk_sheets.book_facts(figures):
        print_sentences([" · ".join(f"{name} {text}" for name, text in facts.items()), ""])
    if figures["paths"] == 1:
        _show_single(figures, periods, cash)
    else:
        _show_many(figures, cash)
    if roll_sheets.has_transfers(figures):
        mean = "" if figures["paths"] == 1 else ", as a mean over the recorded paths"
        print(f"\nThe liability rolled forward{mean}{cash.told}:\n")
        _print_sheet(roll_sheets.whole_sheet(figures))
    if figures["breakage"]:
        print(f"\nThe actual hedge against the model's{cash.told}:\n")
        _print_sheet(cash_sheets.breakage_sheet(figures))
    wanted = any("peak_need_mean" in each for each in figures["cash"].values())
    if (wanted or figures["paths"] == 1) and cash_sheets.needing_cash(figures):
        print(f"\nCash{cash.told}; the need is the initial margin less the hedge's cash so far.\n")
        _print_sheet(cash_sheets.cash_sheet(figures))
    if figures["stresses"]:
        print(f"\nWhat each stress adds to the {stress_title(figures)}{cash.told}:\n")
        _print_sheet(sheets.stress_sheet(figures, stress_measure(figures)))
    print()
    asked = [line for ask, told in answers(figures).items() for line in ("", ask, *told)]
    points = ["bp is a basis point of the opening account value."] * bool(cash.fund)
    print_sentences([*findings(figures), *asked, "", *points, *remarks(figures)])
    print(f"The Parquet tables are in {figures['folder']}")


def _show_single(figures: dict[str, Any], periods: Sequence[Row], cash: Money) -> None:
    print(f"Profit and effectiveness{cash.told}; positive is a gain.\n")
    _print_sheet(desk_sheets.effectiveness_sheet(figures))
    if figures["profit"]:
        print(f"\nThe profit explained{cash.told}:\n")
        net = desk_sheets.net_sheet(figures).transposed()
        rows = net.rows[2 if cash.fund else 1 :]
        within = [row for row in rows if row[0].startswith("Of which")]
        print_table(net.header, [*rows[: len(rows) - len(within)], net.rows[0], *within])
    if periods:
        print(f"\nNet profit by period{cash.told}:\n")
        _print_sheet(desk_sheets.timeline_sheet(figures, periods))


def _show_many(figures: dict[str, Any], cash: Money) -> None:
    paths = counted(figures["paths"], "path")
    print(f"Hedging error on {paths}, discounted{cash.told}; positive is a loss.\n")
    table = sheets.hedger_sheet(figures).transposed()
    shares = [
        [f"Variance from {SOURCE_TITLES[source].lower()}"]
        + [percent(each[source]["share"]) for each in figures["attribution"].values()]
        for source in sheets.active_sources(figures)
        if any(abs(each[source]["share"] or 0) >= 0.005 for each in figures["attribution"].values())
    ]
    print_table(table.header, [*table.rows, *shares])
    if (market := desk_sheets.market_sheet(figures)).rows and _market_matters(figures):
        print(
            f"\nThe market risk left over, by cause, on {figures['recorded']:,} recorded paths:\n"
        )
        _print_sheet(market.transposed())
    if figures["cte"] and figures["error_factor"]:
        print(f"\nGreatest accumulated deficiency, discounted{cash.told}:\n")
        _print_sheet(desk_sheets.capital_sheet(figures).transposed())
        print_sentences(["", desk_sheets.capital_note(figures)])


def _market_matters(figures: dict[str, Any]) -> bool:
    return any((each["market"]["share"] or 0) >= 0.05 for each in figures["attribution"].values())


def show_sweep(swept: dict[str, Any], first_pass: Callable[[], dict[str, Any]]) -> None:
    """On a single path the table has no risk to rank by, so the figures of the `first_pass` do."""
    unit = Money.of(swept).told
    print(f"Hedging error, discounted{unit}; positive is a loss. ± is one standard error.\n")
    _print_sheet(sheets.sweep_sheet(swept))
    if (calendars := sheets.calendar_sheet(swept)).rows:
        print_sentences(["", sheets.CALENDAR_NOTE, ""])
        _print_sheet(calendars)
    print_sentences(["", *(sweep_findings(swept) or findings(first_pass())), ""])
    print(f"The table is in {swept['folder']}/{SWEEP}")


def show_replay(tables: dict[str, list[Row]]) -> None:
    """The ledger, the events, and last of all the outcomes."""
    for name in ("ledger", "events", "outcomes"):
        if rows := tables[name]:
            columns = [column for column in rows[0] if column != "path"]
            print(f"{name.capitalize()}:\n")
            print_table(columns, ([_cell(row[column]) for column in columns] for row in rows))
            print()
    print(f"Path {tables['outcomes'][0]['path']} matches its stored outcome, up to rounding.")


def show_profit(periods: Sequence[Row]) -> None:
    """The rows of a path's profit, for each hedger, period and item."""
    parts = desk_sheets.shown_parts(periods)
    largest = max(abs(row[part]) for row in periods for part in parts)
    cash = Money.fitting(largest)
    print(f"Profit in the money of the day{cash.told}; positive is a gain.\n")
    rows = (
        [
            row["hedger"],
            row["period"],
            item_title(row["item"]),
            *cash.cells(map(row.__getitem__, parts), largest),
        ]
        for row in periods
    )
    print_table(["Hedger", "Period", "Item", *map(part_title, parts)], rows, left=3)


def _cell(value: Any) -> str:
    return number(value, 6) if isinstance(value, float) else "" if value is None else str(value)


def _print_sheet(sheet: sheets.Sheet) -> None:
    print_table(sheet.header, sheet.rows, sheet.left)
