"""The chart of the liability's roll-forward."""

import numpy as np
from matplotlib.figure import Figure

from runs.analysis.roll_sheets import by_basis, shown_lines
from runs.analysis.wording import capitalized, line_title
from runs.report.canvas import GREY, INK, MOST_PANELS, amounts, panels, short
from runs.report.evidence import Evidence

_LEVEL = "#1f3a5f"
_RISE = "#d1495b"
_FALL = "#66a182"


def roll_forward(evidence: Evidence, width: float) -> Figure:
    """A waterfall for each basis. Its bars lie flat, so that their names fit a narrow page."""
    figures = evidence.figures
    cash = evidence.money
    bases = dict([*by_basis(figures).items()][:MOST_PANELS])
    cases = [figures["roll_forward"][name] for name in bases]
    lines = shown_lines(cases)
    titles = [short(", ".join(names)) if len(bases) > 1 else "" for names in bases.values()]
    height = 0.24 * len(lines) + 0.6
    figure, found = panels(titles, width, height, capitalized(cash.name), most_across=2)
    places = np.arange(len(lines))
    for case, axes in zip(cases, found, strict=True):
        sizes = np.array([case[line] for line in lines])
        ends = np.cumsum(sizes[:-1])
        starts = np.array([0.0, *ends[:-1], 0.0])
        colours = [_LEVEL, *(_RISE if size > 0 else _FALL for size in sizes[1:-1]), _LEVEL]
        axes.barh(places, sizes, 0.64, starts, color=colours)
        axes.vlines(ends, places[:-1] - 0.32, places[1:] + 0.32, color=GREY, linewidth=0.5)
        texts = cash.cells(sizes.tolist(), float(np.abs(sizes).max()))
        rights = np.maximum(starts, starts + sizes)
        for place, (right, text) in enumerate(zip(rights, texts, strict=True)):
            axes.text(right, place, f" {text.replace('-', '−')}", va="center", color=INK, size=7.5)
        low = min(0.0, float(ends.min()))
        span = float(rights.max()) - low or 1.0
        axes.set(xlim=(low - 0.02 * span, low + 1.22 * span), ylim=(len(lines) - 0.4, -0.6))
        axes.set_yticks(places, [*map(line_title, lines)])
        amounts(axes, "x", unit=cash.unit)
    return figure
