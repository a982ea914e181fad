"""Charts with a panel for each hedger."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from runs.analysis.money import Money
from runs.analysis.sheets import active_sources, unit_of
from runs.analysis.wording import SOURCE_TITLES, number, percent, title
from runs.report.canvas import GREY, INK, amounts, legend, panels, shared_ranges, short
from runs.report.evidence import Evidence


def error_label(evidence: Evidence) -> str:
    return f"Hedging error ({evidence.money.name})"


def errors(evidence: Evidence, width: float) -> Figure:
    names = list(evidence.shown)
    label = error_label(evidence)
    marks = {}
    figure, found = panels([*map(short, names)], width, 1.7, label, "Share of paths")
    for name, axes in zip(names, found, strict=True):
        shares, edges = evidence.histograms[name]
        axes.stairs(shares, edges, fill=True, color=evidence.colours[name], alpha=0.85)
        for measure, style in (("mean", "-"), ("value_at_risk", "--")):
            if (value := evidence.figures["hedgers"][name][measure]) is not None:
                label = title(measure, evidence.figures["confidence"])
                marks[label] = axes.axvline(value, color=INK, linewidth=0.9, linestyle=style)
        axes.set_xlim(edges[0], edges[-1])
        amounts(axes, "x", unit=evidence.money.unit)
        axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(lambda share, place: f"{100 * share:g}%")
    legend(figure, list(marks.values()), list(marks))
    return figure


def fans(evidence: Evidence, width: float) -> Figure:
    times, bands, _ = evidence.fans
    label = f"Loss so far\n({evidence.money.name})"
    figure, found = panels([*map(short, bands)], width, 2.0, "Years", label)
    ranges = shared_ranges([(float(band.min()), float(band.max())) for band in bands.values()])
    for (name, band), axes, ends in zip(bands.items(), found, ranges, strict=True):
        colour = evidence.colours[name]
        for low, high, alpha in ((0, 4, 0.2), (1, 3, 0.4)):
            axes.fill_between(times, band[low], band[high], color=colour, alpha=alpha, linewidth=0)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.plot(times, band[2], color=colour)
        axes.set(xlim=(0, times[-1]), ylim=ends)
        amounts(axes, "x")
        amounts(axes, "y", unit=evidence.money.unit)
    return figure


def attribution(evidence: Evidence, width: float) -> Figure:
    sources = active_sources(evidence.figures)
    shares = {
        name: [evidence.figures["attribution"][name][source]["share"] for source in sources]
        for name in evidence.shown
    }
    every = [share or 0.0 for each in shares.values() for share in each]
    height = 0.65 + 0.24 * len(sources)
    figure, found = panels([*map(short, shares)], width, height, "Share of the variance")
    for (name, each), axes in zip(shares.items(), found, strict=True):
        labels = [SOURCE_TITLES[source] for source in sources]
        _bars(axes, labels, each, [*map(percent, each)], evidence.colours[name])
        axes.set_xlim(min(*every, 0.0) - 0.02, 1.3 * max(*every, 1.0))
        axes.set_xticks([0, 1], ["0%", "100%"])
    return figure


def stresses(evidence: Evidence, width: float) -> Figure:
    rows = [
        row for row in evidence.figures["stresses"] if row["measure"] == evidence.stress_measure
    ]
    effects = {name: [row for row in rows if row["hedger"] == name] for name in evidence.shown}
    changes = {name: [row["difference"] or 0.0 for row in each] for name, each in effects.items()}
    ranges = shared_ranges([(min(0.0, *each), max(0.0, *each)) for each in changes.values()])
    height = 0.65 + 0.24 * len(evidence.sample.stresses)
    added = f"Added {evidence.stress_title}\n({evidence.money.name})"
    cash = Money(unit_of(evidence.stress_measure, evidence.money))
    figure, found = panels([*map(short, effects)], width, height, added)
    for (name, each), axes, (low, high) in zip(effects.items(), found, ranges, strict=True):
        texts = [number((row["difference"] or 0.0) / cash.unit, 3) for row in each]
        labels = [short(row["stress"]) for row in each]
        _bars(axes, labels, changes[name], texts, evidence.colours[name])
        axes.set_xlim(low, high + 0.4 * (high - low))
        amounts(axes, "x", unit=cash.unit)
        axes.locator_params(axis="x", nbins=3)
    return figure


def _bars(
    axes: Axes,
    labels: Sequence[str],
    values: Sequence[float | None],
    texts: Sequence[str],
    colour: str,
) -> None:
    """Only the first panel of a row names its bars."""
    places = range(len(labels))
    first = axes.get_subplotspec()
    axes.barh(places, [value or 0.0 for value in values], 0.66, color=colour)
    for place, value, text in zip(places, values, texts, strict=True):
        end = max(value or 0.0, 0.0), place
        axes.annotate(text, end, (3, 0), textcoords="offset points", va="center", fontsize=8)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set_yticks(places, labels, color=INK)
    axes.tick_params(axis="y", length=0, labelleft=first is None or first.is_first_col())
    axes.spines["left"].set_visible(False)
    axes.set_ylim(len(labels) - 0.4, -0.6)
