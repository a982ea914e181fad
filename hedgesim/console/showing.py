"""Runs, sweeps and replays on the terminal."""

from typing import Any

from hedgesim.console.terminal import print_sentences, print_table
from runs.analysis import sheets
from runs.analysis.findings import findings, remarks, stress_measure
from runs.analysis.frontier import SWEEP, Row, sweep_findings
from runs.analysis.wording import counted, number, percent, title


def show_run(figures: dict[str, Any]) -> None:
    paths = counted(figures["paths"], "path")
    print(f"Hedging error on {paths}, discounted; positive is a loss.\n")
    table = sheets.hedger_sheet(figures).transposed()
    shares = [
        [f"Variance from {source.replace('_', ' ')}"]
        + [percent(each[source]["share"]) for each in figures["attribution"].values()]
        for source in sheets.active_sources(figures)
        if any(abs(each[source]["share"] or 0) >= 0.005 for each in figures["attribution"].values())
    ]
    print_table(table.header, [*table.rows, *shares])
    if figures["stresses"]:
        measure = stress_measure(figures)
        print(f"\nWhat each stress adds to the {title(measure, figures['confidence'])}:\n")
        _print_sheet(sheets.stress_sheet(figures, measure))
    print()
    print_sentences([*findings(figures), "", *remarks(figures)])
    print(f"The Parquet tables are in {figures['folder']}")


def show_sweep(swept: dict[str, Any]) -> None:
    print("Hedging error, discounted; positive is a loss. ± is one standard error.\n")
    _print_sheet(sheets.sweep_sheet(swept))
    if (calendars := sheets.calendar_sheet(swept)).rows:
        print_sentences(["", sheets.CALENDAR_NOTE, ""])
        _print_sheet(calendars)
    print_sentences(["", *sweep_findings(swept), ""])
    print(f"The table is in {swept['folder']}/{SWEEP}")


def show_replay(tables: dict[str, list[Row]]) -> None:
    """The ledger, the events, and last of all the outcomes."""
    for name in ("ledger", "events", "outcomes"):
        if rows := tables[name]:
            columns = [column for column in rows[0] if column != "path"]
            print(f"{name.capitalize()}:\n")
            print_table(columns, ([_cell(row[column]) for column in columns] for row in rows))
            print()
    print(f"Path {tables['outcomes'][0]['path']} matches its stored outcome.")


def _cell(value: Any) -> str:
    return number(value, 6) if isinstance(value, float) else "" if value is None else str(value)


def _print_sheet(sheet: sheets.Sheet) -> None:
    print_table(sheet.header, sheet.rows, sheet.left)
