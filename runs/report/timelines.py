"""Charts over time, with a line for each hedger."""

import itertools
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from markets.core.kernels import Array, Integers
from markets.core.quote import INDEX
from policies.life.contract import DEAD
from runs.analysis.frontier import Row
from runs.analysis.steps import courses
from runs.analysis.wording import capitalized
from runs.report.canvas import GREY, INK, WIDE, amounts, blank, legend, short
from runs.report.evidence import Evidence
from runs.report.factors import instrument_positions, market_lines
from runs.report.hedgers import error_label

_MOST_POINTS = 1000
_EVENTS = {None: "claims", DEAD: "deaths", "lapsed": "lapses"}
_DASHES = ("-", "--", ":", "-.")


def starts(evidence: Evidence, width: float) -> Figure:
    figure = blank(width, 3.2 if width >= WIDE else 2.8)
    axes = figure.add_subplot()
    windows = evidence.by_start
    _lines(axes, evidence, windows["start"][0], windows["error"])
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set(xlabel="The window's start date", ylabel=error_label(evidence))
    _name_hedgers(figure, evidence)
    return figure


def path(evidence: Evidence, width: float) -> Figure:
    _, ledger, events = evidence.story
    clock = "date" if evidence.dated else "time"
    cash = evidence.money
    times = ledger[clock][0]
    incidents = [row for row in events if row["kind"] != "payment"]
    kept = _thinned(times)
    markets = market_lines(ledger)
    listed = evidence.sample.stored.manifest["scenario"].get("instruments", ())
    held = instrument_positions(ledger, listed)
    count = len(markets) + len(held) + 3 + bool(incidents)
    figure = blank(width, 1.3 * count + 0.8)
    found = figure.subplots(count, sharex=True, height_ratios=[*[1] * (count - 1), 1.6])
    value, position, *others, result = found[len(markets) :]

    for axes, ((name, label), lines) in zip(found, markets.items(), strict=False):
        for (words, line), dashes in zip(lines.items(), itertools.cycle(_DASHES)):
            axes.plot(times[kept], line[kept], dashes, color=INK, linewidth=1, label=short(words))
        only = next(iter(lines)) if len(lines) == 1 and axes is not found[0] else ""
        axes.set(title=f"{name}: {only}" if only else name, ylabel=label)
        amounts(axes, "y")
        if len(lines) > 1:
            low, high = axes.get_ylim()
            axes.set_ylim(low, high + 0.35 * (high - low))  # Room for the legend.
            axes.legend(loc="upper left", ncols=3, fontsize=7.5, borderpad=0, columnspacing=1)
    worth = ledger["reserve"] / ledger["discount"]
    unit = capitalized(cash.name)
    if np.ptp(worth, axis=0).any():
        _lines(value, evidence, times, worth)
    else:
        value.plot(times[kept], worth[0, kept], color=INK, linewidth=1)
        amounts(value, "y", unit=cash.unit)
    value.set(title="Value of the liability", ylabel=unit)
    futures = [
        held[name]
        for name, keys in (listed or {}).items()
        if keys["type"] == "future" and keys.get("index", INDEX) == INDEX and name in held
    ]
    exposure = ledger.get("hedge_delta", sum(futures, ledger["position"])) * ledger["spot"]
    _lines(position, evidence, times, exposure, drawstyle="steps-post")
    what = "exposure to" if held and "hedge_delta" in ledger else "position in"
    also = " and its futures" if futures and "hedge_delta" not in ledger else ""
    position.set(title=f"The hedge's {what} the index{also}")
    position.set(ylabel=unit)
    scaled = f"Units, in {cash.name}" if cash.unit > 1 else "Units"
    for axes, (name, units) in zip(others, held.items(), strict=False):
        _lines(axes, evidence, times, units, drawstyle="steps-post")
        axes.set(title=f"Position in {short(name)}", ylabel=scaled.replace(", ", ",\n"))
    for axes in others[len(held) :]:
        _incidents(axes, incidents, clock, times)
    losses = np.diff(ledger["cost"], prepend=(ledger["cost"] - ledger["trading_costs"])[:, :1])
    if evidence.single:
        _lines(result, evidence, times, -np.cumsum(losses / ledger["discount"], axis=1))
    else:
        _lines(result, evidence, times, np.cumsum(losses, axis=1))
    result.axhline(0, color=GREY, linewidth=0.6)
    result.set(title="Profit so far" if evidence.single else "Loss so far, discounted", ylabel=unit)
    _label_time(result, evidence, width)
    figure.align_ylabels()
    _name_hedgers(figure, evidence)
    return figure


def cash(evidence: Evidence, width: float) -> Figure:
    """Each hedge's need of cash, with a dot at its peak, above any initial margin."""
    path = evidence.cash_path
    steps = next(each for each in courses(evidence.sample) if path in each.paths)
    rows = steps.paths == path
    times = steps.moments[rows]
    need = steps.need[:, rows]
    posted = steps.initial_margin[:, rows]
    panels = {"Cash needed; below zero the hedge has brought cash in": need}
    panels |= {"Initial margin, which is part of it": posted} if posted.any() else {}
    figure = blank(width, 1.4 * len(panels) + 1.6)
    heights = [1.7, 1][: len(panels)]
    found = figure.subplots(len(panels), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, (title, amounts_held) in zip(found, panels.items(), strict=True):
        _lines(axes, evidence, times, amounts_held)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set(title=title, ylabel=capitalized(evidence.money.name))
    for name, place in evidence.shown.items():
        if need[place, peak := need[place].argmax()] > 0:
            found[0].plot(times[peak], need[place, peak], "o", color=evidence.colours[name])
    _label_time(found[-1], evidence, width)
    figure.align_ylabels()
    _name_hedgers(figure, evidence)
    return figure


def _label_time(axes: Axes, evidence: Evidence, width: float) -> None:
    if not evidence.dated:
        axes.set_xlabel("Years")
        amounts(axes, "x", wide=width >= WIDE)
        axes.xaxis.grid(False)
    elif width < WIDE:
        axes.tick_params(axis="x", labelsize=7)


def _thinned(times: Array) -> Integers:
    return np.unique(np.linspace(0, times.size - 1, _MOST_POINTS).round().astype(int))


def _lines(
    axes: Axes, evidence: Evidence, times: Array, rows: Array, drawstyle: str = "default"
) -> None:
    """A line that would hide an earlier one is dashed."""
    kept = _thinned(times)
    marker = "." if times.size < 30 else ""
    rows = rows[list(evidence.shown.values())][:, kept]
    for index, (name, row) in enumerate(zip(evidence.shown, rows, strict=True)):
        hides = (np.abs(rows[:index] - row).mean(axis=1) < 0.004 * np.ptp(rows)).any()
        (line,) = axes.plot(times[kept], row, color=evidence.colours[name], marker=marker)
        line.set(drawstyle=drawstyle, linestyle=(index, (2.5, 2.5)) if hides else "-")
    axes.margins(x=0.01)
    amounts(axes, "y", unit=evidence.money.unit)


def _incidents(axes: Axes, events: list[Row], clock: str, times: Array) -> None:
    kinds = defaultdict(list)
    for row in events:
        target = row["target"]
        kinds[
            {None: "claims", DEAD: "deaths", "lapsed": "lapses"}.get(target)
            or short(f"moves to {target}")
        ].append(row)
    for (kind, rows), dashes in zip(kinds.items(), itertools.cycle(_DASHES)):
        moments = np.array([times[0], *(row[clock] for row in rows), times[-1]], times.dtype)
        totals = np.cumsum([0, *(row["count"] for row in rows), 0])
        kept = _thinned(moments)
        axes.step(moments[kept], totals[kept], dashes, where="post", color=INK, label=kind)
    axes.set(title="Events so far", ylabel="Number")
    amounts(axes, "y")
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.legend(loc="upper left")


def _name_hedgers(figure: Figure, evidence: Evidence) -> None:
    lines = [Line2D([], [], color=evidence.colours[name], linewidth=2.5) for name in evidence.shown]
    legend(figure, lines, [*map(short, evidence.shown)])
