"""A run's figures on the terminal."""

from typing import Any

from runs.analysis import sheets
from runs.analysis.findings import findings, remarks
from runs.analysis.wording import counted, percent, title
from runs.terminal import print_sentences, print_table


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
        measure = title(figures["risk_measure"], figures["confidence"])
        print(f"\nWhat each stress adds to the {measure}:\n")
        table = sheets.stress_sheet(figures).transposed()
        print_table(table.header, table.rows)
    print()
    print_sentences([*findings(figures), "", *remarks(figures)])
    print(f"The Parquet tables are in {figures['folder']}")
