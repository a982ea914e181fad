"""Results as a notebook shows them. All text is escaped."""

from collections.abc import Iterable
from html import escape
from typing import Any

from runs.analysis import sheets
from runs.analysis.desk_sheets import effectiveness_sheet
from runs.analysis.findings import findings
from runs.analysis.frontier import SWEEP, sweep_figures, sweep_findings
from runs.analysis.money import Money
from runs.analysis.wording import counted
from runs.store.stored import Stored

# Jupyter would typeset whatever stands between two dollar signs.
_PLAIN = "tex2jax_ignore mathjax_ignore"


def results_html(figures: dict[str, Any], stored: Stored) -> str:
    if stored.has(SWEEP):
        swept = sweep_figures(stored)
        sheet = sheets.sweep_sheet(swept)
        said = sweep_findings(swept) or findings(figures)
        cash = Money.of(swept)
    else:
        sheet = sheets.hedger_sheet(figures)
        said = findings(figures)
        cash = Money.of(figures)
    paths = counted(figures["paths"], "path")
    title = f"Hedging error on {paths}, discounted{cash.told}; positive is a loss."
    if figures["paths"] == 1 and not stored.has(SWEEP):
        title = f"Profit and effectiveness{cash.told}; positive is a gain."
        sheet = effectiveness_sheet(figures)
    return html_page(title, [sheet], [*said, f"The tables are in {figures['folder']}"])


def html_page(title: str, tables: Iterable[sheets.Sheet], sentences: Iterable[str]) -> str:
    parts = [f"<p>{escape(title)}</p>", *map(_table, tables)]
    parts += (f"<p>{escape(sentence)}</p>" for sentence in sentences)
    return f'<div class="{_PLAIN}">{"".join(parts)}</div>'


def _table(sheet: sheets.Sheet) -> str:
    def row(tag: str, cells: list[str]) -> str:
        sides = ("left" if place < sheet.left else "right" for place in range(len(cells)))
        pairs = zip(sides, map(escape, cells), strict=True)
        inner = "".join(f'<{tag} style="text-align: {s}">{text}</{tag}>' for s, text in pairs)
        return f"<tr>{inner}</tr>"

    body = "".join(row("td", cells) for cells in sheet.rows)
    return f"<table><thead>{row('th', sheet.header)}</thead><tbody>{body}</tbody></table>"
