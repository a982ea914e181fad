"""Which charts a results folder has, and how one is drawn."""

import io
from collections.abc import Callable

from matplotlib.figure import Figure

from runs.analysis.sheets import active_sources
from runs.report import hedgers, profits, sweeps, timelines, training, waterfall
from runs.report.canvas import WIDE, styled
from runs.report.evidence import Evidence

Chart = Callable[[Evidence, float], Figure]
"""Draws at a width in inches."""


def charts(evidence: Evidence) -> dict[str, Chart]:
    figures = evidence.figures
    recorded = evidence.sample.facts["recorded"]
    shares = (s["share"] for each in figures["attribution"].values() for s in each.values())
    possible: dict[Chart, object] = {
        hedgers.errors: not evidence.single,
        hedgers.fans: recorded > 1,
        hedgers.attribution: any(shares) and active_sources(figures),
        sweeps.frontier: evidence.frontiers and (evidence.swept or not evidence.single),
        sweeps.sweep: evidence.curves[1],
        hedgers.stresses: any(
            row["difference"] is not None and row["measure"] == evidence.stress_measure
            for row in figures["stresses"]
        ),
        training.learning: training.drawable(evidence, "curve"),
        training.bands: training.drawable(evidence, "bands"),
        timelines.starts: evidence.dated and not evidence.single,
        profits.profit: evidence.single and figures["profit"],
        waterfall.roll_forward: evidence.rolls_forward,
        profits.offset: evidence.single and profits.hedged(evidence),
        timelines.path: recorded,
        timelines.cash: not evidence.swept and evidence.cash_path is not None,
    }
    return {chart.__name__: chart for chart, has_data in possible.items() if has_data}


def draw(chart: Chart, evidence: Evidence) -> Figure:
    with styled():
        figure = chart(evidence, WIDE)
        figure.draw_without_rendering()  # Ticks are made late, and would miss the style.
    return figure


def svg(chart: Chart, evidence: Evidence, width: float) -> bytes:
    content = io.BytesIO()
    with styled():
        figure = chart(evidence, width)
        if layout := figure.get_layout_engine():  # Saving would draw it once more, to lay it out.
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(content, format="svg", metadata=dict.fromkeys(("Date", "Creator")))
    return content.getvalue()
