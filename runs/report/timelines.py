"""Charts over time, with a line for each hedger."""

import itertools
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from markets.core.kernels import Array, Integers
from policies.life.contract import DEAD
from runs.analysis.frontier import Row
from runs.report.canvas import GREY, INK, WIDE, amounts, blank, legend, short
from runs.report.evidence import Evidence
from runs.report.hedgers import ERROR

_MOST_POINTS = 1000
_DASHES = ("-", "--", ":", "-.")


def starts(evidence: Evidence, width: float) -> Figure:
    figure = blank(width, 3.2 if width >= WIDE else 2.8)
    axes, windows = figure.add_subplot(), evidence.by_start
    _lines(axes, evidence, windows["start"][0], windows["error"])
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set(xlabel="The window's start date", ylabel=ERROR)
    _name_hedgers(figure, evidence)
    return figure


def path(evidence: Evidence, width: float) -> Figure:
    _, ledger, events = evidence.story
    clock = "date" if evidence.dated else "time"
    times, incidents = ledger[clock][0], [row for row in events if row["kind"] != "payment"]
    count = 4 if incidents else 3
    figure = blank(width, 1.5 * count + 0.3)
    index, position, *counts, cost = figure.subplots(count, sharex=True)

    kept = _thinned(times)
    index.plot(times[kept], ledger["spot"][0, kept], color=INK, linewidth=1)
    index.set(title="Index", ylabel="Level")
    amounts(index, "y")
    _lines(position, evidence, times, ledger["position"], drawstyle="steps-post")
    position.set(title="Position", ylabel="Index units")
    for axes in counts:
        _incidents(axes, incidents, clock, times)
    price = (ledger["cost"] - ledger["trading_costs"])[:, :1]
    _lines(cost, evidence, times, ledger["cost"] - price)
    cost.axhline(0, color=GREY, linewidth=0.6)
    cost.set(title="Cost − price", ylabel="Discounted money")
    cost.set_xlabel("Date" if evidence.dated else "Years")
    if not evidence.dated:
        amounts(cost, "x", wide=width >= WIDE)
        cost.xaxis.grid(False)
    figure.align_ylabels()
    _name_hedgers(figure, evidence)
    return figure


def _thinned(times: Array) -> Integers:
    return np.unique(np.linspace(0, times.size - 1, _MOST_POINTS).round().astype(int))


def _lines(
    axes: Axes, evidence: Evidence, times: Array, rows: Array, drawstyle: str = "default"
) -> None:
    """A line that would hide an earlier one is dashed."""
    kept, marker = _thinned(times), "." if times.size < 30 else ""
    rows = rows[list(evidence.shown.values())][:, kept]
    for index, (name, row) in enumerate(zip(evidence.shown, rows, strict=True)):
        hides = (np.abs(rows[:index] - row).mean(axis=1) < 0.004 * np.ptp(rows)).any()
        (line,) = axes.plot(times[kept], row, color=evidence.colours[name], marker=marker)
        line.set(drawstyle=drawstyle, linestyle=(index, (2.5, 2.5)) if hides else "-")
    axes.margins(x=0.01)
    amounts(axes, "y")


def _incidents(axes: Axes, events: list[Row], clock: str, times: Array) -> None:
    kinds = defaultdict(list)
    for row in events:
        target = row["target"]
        kinds[{None: "claims", DEAD: "deaths"}.get(target) or short(f"moves to {target}")].append(
            row
        )
    for (kind, rows), dashes in zip(kinds.items(), itertools.cycle(_DASHES)):
        moments = np.array([times[0], *(row[clock] for row in rows), times[-1]], times.dtype)
        totals, kept = np.cumsum([0, *(row["count"] for row in rows), 0]), _thinned(moments)
        axes.step(moments[kept], totals[kept], dashes, where="post", color=INK, label=kind)
    axes.set(title="Events so far", ylabel="Number")
    amounts(axes, "y")
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.legend(loc="upper left")


def _name_hedgers(figure: Figure, evidence: Evidence) -> None:
    lines = [Line2D([], [], color=evidence.colours[name], linewidth=2.5) for name in evidence.shown]
    legend(figure, lines, [*map(short, evidence.shown)])
