"""The charts of trained hedges: how each learned, and the band that it learned."""

import numpy as np
from matplotlib.figure import Figure

from runs.analysis.training import OBJECTIVES, TRAINING, stored_hedges
from runs.analysis.wording import capitalized
from runs.report.canvas import (
    COLOURS,
    GREY,
    MOST_PANELS,
    amounts,
    legend,
    panels,
    shared_ranges,
    short,
)
from runs.report.evidence import Evidence
from runs.store.hedges import Hedge

_CUT = 0.01
"""The share of a band's dots that may be left off at either end."""


def drawable(evidence: Evidence, part: str) -> dict[str, Hedge]:
    """The first few hedges that have a "curve", or that have "bands"."""
    if TRAINING not in evidence.sample.facts:
        return {}
    hedges = stored_hedges(evidence.sample.stored, evidence.sample.place)
    return dict([each for each in hedges.items() if each[1].charts[part]][:MOST_PANELS])


def learning(evidence: Evidence, width: float) -> Figure:
    hedges = drawable(evidence, "curve")
    figure, found = panels([short(name) for name in hedges], width, 2.4, "Steps of training")
    for axes, hedge in zip(found, hedges.values(), strict=True):
        steps, figures = np.transpose(hedge.charts["curve"])
        (start,) = axes.plot(steps[[0, -1]], [hedge.charts["start"]] * 2, "--", color=GREY)
        (curve,) = axes.plot(steps, figures, color=COLOURS[0], marker="o", markersize=2.5)
        axes.set_ylabel(capitalized(OBJECTIVES[hedge.figures["objective"]]))
        amounts(axes, "x")
        amounts(axes, "y")
    legend(figure, [start, curve], ["Risk-minimizing", "In training"])
    return figure


def bands(evidence: Evidence, width: float) -> Figure:
    hedges = drawable(evidence, "bands")
    drawn = [(name, band) for name, hedge in hedges.items() for band in hedge.charts["bands"]]
    titles = [f"{short(name)}: {band['instrument']}" for name, band in drawn[:MOST_PANELS]]
    figure, found = panels(titles, width, 2.8, "The book's delta, in index units", "Units held")
    colours = {"upper": COLOURS[1], "start": GREY, "lower": COLOURS[0]}
    for axes, (_, band) in zip(found, drawn, strict=False):
        dots = [
            axes.plot(band["delta"], band[part], "o", color=colour, markersize=1.6)[0]
            for part, colour in colours.items()
        ]
        low, high = np.quantile([band[part] for part in colours], [_CUT, 1 - _CUT])
        axes.set_ylim(*shared_ranges([(low, high)])[0])
        amounts(axes, "x")
        amounts(axes, "y")
    legend(figure, dots, ["Sell down to", "Risk-minimizing", "Buy up to"])
    return figure
