"""Charts of a single path's explained profit, and of how its hedges offset the liability."""

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from runs.analysis.desk_sheets import shown_parts
from runs.analysis.steps import courses
from runs.analysis.wording import part_title
from runs.report.canvas import (
    COLOURS,
    GREY,
    INK,
    WIDE,
    amounts,
    legend,
    panels,
    shared_ranges,
    short,
)
from runs.report.evidence import Evidence
from simulator.profit import NET, UNEXPLAINED

_MOST_BARS = 60
_PART_COLOURS = {
    "delta": "#1f3a5f",
    "gamma": "#d1495b",
    "large_moves": "#8c1c2e",
    "smile": "#e8a0bf",
    "joint_moves": "#e07b39",
    "vega": "#8e6bbf",
    "rho": "#edae49",
    "carry": "#66a182",
    "insurance": "#30a5bf",
    "trading_costs": "#7a5c43",
    UNEXPLAINED: "#b8bec7",
}
"""They differ from the hedgers' colours, which the same page uses."""


def profit(evidence: Evidence, width: float) -> Figure:
    rows = evidence.periods
    if len({row["period"] for row in rows}) > _MOST_BARS:
        rows = evidence.usual_periods
    nets = [row for row in rows if row["item"] == NET and row["hedger"] in evidence.shown]
    parts = shown_parts(nets)[:-1]
    periods = [*dict.fromkeys(row["period"] for row in nets)]
    colours = dict(zip(parts, reversed(COLOURS * 9), strict=False)) | _PART_COLOURS
    titles = [*map(short, evidence.shown)]
    label = f"Profit ({evidence.money.name})"
    figure, found = panels(titles, width, 2.1, "", label, most_across=1)
    places = np.arange(len(periods))
    ranges = []
    handles = {}
    for name, axes in zip(evidence.shown, found, strict=True):
        own = [row for row in nets if row["hedger"] == name]
        above, below = np.zeros((2, places.size))
        for part in parts:
            heights = np.array([row[part] for row in own])
            bottoms = np.where(heights > 0, above, below)
            sides = np.array([places - 0.3, places + 0.3])[[0, 1, 1, 0]]
            corners = np.stack([sides, [bottoms, bottoms, *[bottoms + heights] * 2]]).T
            bars = PolyCollection(list(corners), facecolors=colours[part])
            handles[part_title(part)] = axes.add_collection(bars)
            above = above + heights.clip(0)
            below = below + heights.clip(None, 0)
        totals = [row["total"] for row in own]
        dots = axes.plot(places, totals, "D", color="white", markeredgecolor=INK, markersize=5)
        axes.axhline(0, color=GREY, linewidth=0.6)
        step = -(-places.size // (10 if width >= WIDE else 4))
        axes.set_xticks(places[::step], periods[::step], fontsize=8 if width >= WIDE else 7)
        amounts(axes, "y", unit=evidence.money.unit)
        ranges.append((float(below.min()), float(above.max())))
    for axes, ends in zip(found, shared_ranges(ranges), strict=True):
        axes.set_ylim(ends)
    legend(figure, [*handles.values(), *dots], [*handles, "Net profit"])
    return figure


def hedged(evidence: Evidence) -> dict[str, int]:
    """The hedgers whose hedge has made or lost anything, with their places."""
    found = evidence.figures["effectiveness"]
    return {
        n: at for n, at in evidence.shown.items() if found and found[n]["r_squared"] is not None
    }


def offset(evidence: Evidence, width: float) -> Figure:
    course = next(courses(evidence.sample))
    cash = evidence.money
    hedgers = hedged(evidence)
    liability, hedge = (
        np.add.reduceat(side, course.month_starts, axis=1)
        for side in (course.liability, course.hedge)
    )
    labels = f"The liability's profit ({cash.name})", f"The hedge's profit\n({cash.name})"
    figure, found = panels([*map(short, hedgers)], width, 2.6, *labels)
    for (name, place), axes in zip(hedgers.items(), found, strict=True):
        axes.axline((0, 0), slope=-1, color=GREY, linewidth=0.8, linestyle="--")
        axes.plot(liability[place], hedge[place], "o", color=evidence.colours[name], markersize=4)
        amounts(axes, "x", unit=cash.unit)
        amounts(axes, "y", unit=cash.unit)
    return figure
