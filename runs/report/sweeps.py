"""Charts of a sweep: the frontier, and risk against a varied key."""

import itertools
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from runs.analysis.choices import effort
from runs.analysis.frontier import Row
from runs.analysis.sheets import unit_of
from runs.analysis.wording import capitalized
from runs.report.canvas import GREY, INK, MOST_PANELS, WIDE, amounts, blank, legend, panels, short
from runs.report.evidence import Evidence
from runs.scenario.points import key_title

_SIDES = ((1, 1), (1, 0), (1, -1), (0, 1), (0, -1), (-1, -1), (-1, 0), (-1, 1))
_MARKERS = "os^Dv"
_STEEP = 30
"""Beyond this ratio of the most risk to the least, a linear scale would flatten the hedges."""


def _risk(evidence: Evidence) -> str:
    squared = ", squared" * (evidence.measure == "mse")
    return f"{capitalized(evidence.risk_title)} ({evidence.money.name}{squared})"


def frontier(evidence: Evidence, width: float) -> Figure:
    contests = dict(itertools.islice(evidence.frontiers.items(), MOST_PANELS))
    titles = [capitalized(words) or "Without stress" * (len(contests) > 1) for words in contests]
    height = 3.6 if len(contests) == 1 else 3.0
    measure = evidence.measure
    cost = effort([row for rows in contests.values() for row in rows])
    cash = evidence.money
    spent = "Mean trades" if cost == "trades" else f"Mean trading costs ({cash.name})"
    figure, found = panels(titles, width, height, spent, _risk(evidence), most_across=2)
    for rows, axes in zip(contests.values(), found, strict=True):
        edge = sorted((row[cost], row[measure]) for row in rows if row["efficient"])
        axes.plot(*zip(*edge, strict=True), color=GREY, linewidth=1)
        for row in rows:
            spot = (row[cost], row[measure])
            colour = evidence.colours[row["label"]]
            axes.errorbar(*spot, row[f"{measure}_se"], fmt="o", color=colour, elinewidth=1)
            if row["best"]:
                axes.plot(*spot, "o", color=INK, fillstyle="none", markersize=12)
        axes.margins(0.14)
        axes.set_xlim(left=max(axes.get_xlim()[0], 0))
        amounts(axes, "x", wide=width >= WIDE and len(found) == 1, unit=unit_of(cost, cash))
        amounts(axes, "y", unit=unit_of(measure, cash))
    figure.draw_without_rendering()
    for rows, axes in zip(contests.values(), found, strict=True):
        _label(axes, rows, [(row[cost], row[measure]) for row in rows], evidence.colours)
    return figure


def _label(
    axes: Axes, rows: Sequence[Row], spots: Sequence[tuple[float, float]], colours: dict[str, str]
) -> None:
    """Put each point's name where it covers the least, as near to it as that allows."""
    centres = axes.transData.transform(spots)
    taken = [Bbox.from_bounds(x - 7, y - 7, 14, 14) for x, y in centres]
    for row, spot in sorted(zip(rows, spots, strict=True), key=lambda pair: not pair[0]["best"]):
        text = short(row["label"].removeprefix(f"{row['hedger']}, "))
        note = axes.annotate(text, spot, (0, 0), textcoords="offset points", fontsize=8)
        note.set_in_layout(False)
        size = note.get_window_extent().size
        (x, y) = axes.transData.transform(spot)
        boxes = {}
        for gap, (right, up) in itertools.product((12, 28, 46), _SIDES):
            corner = right * gap + (right - 1) * size[0] / 2, up * gap + (up - 1) * size[1] / 2
            boxes[corner] = Bbox.from_bounds(x + corner[0], y + corner[1], *size)
        corner, box = min(
            boxes.items(),
            key=lambda pair: round(
                sum(_shared(pair[1], other) for other in taken) - 2 * _shared(pair[1], axes.bbox)
            ),
        )
        points = 72 / axes.figure.dpi
        note.set(position=(corner[0] * points, corner[1] * points), va="bottom")
        nearest = min(max(x, box.x0), box.x1), min(max(y, box.y0), box.y1)
        line = axes.transData.inverted().transform([(x, y), nearest])
        axes.plot(*line.T, color=colours[row["label"]], linewidth=0.6, scalex=False, scaley=False)
        taken.append(box.padded(1))


def _shared(one: Bbox, other: Bbox) -> float:
    common = Bbox.intersection(one, other)
    return 0.0 if common is None else common.width * common.height


def sweep(evidence: Evidence, width: float) -> Figure:
    key, curves = evidence.curves
    figure = blank(width, 3.2)
    handles = []
    labels = []
    axes = figure.add_subplot()
    measure = evidence.measure
    used = list[str]()
    for name, rows in itertools.islice(curves.items(), MOST_PANELS):
        numeric = not isinstance(rows[0][key], str)
        ordered = sorted(rows, key=lambda row: row[key]) if numeric else rows
        colour = evidence.colours[rows[0]["label"]]
        marker = _MARKERS[used.count(colour) % len(_MARKERS)]
        used.append(colour)
        xs = [row[key] for row in ordered]
        risks = [row[measure] for row in ordered]
        spread = [row[f"{measure}_se"] or 0.0 for row in ordered]
        handles.append(axes.errorbar(xs, risks, spread, color=colour, marker=marker).lines[0])
        labels.append(short(name))
    unit = unit_of(measure, evidence.money)
    axes.set(xlabel=key_title(key), ylabel=_risk(evidence))
    amounts(axes, "y", unit=unit)
    risks = [row[measure] for rows in curves.values() for row in rows]
    if 0 < _STEEP * min(risks) < max(risks):
        axes.set(yscale="log", ylabel=f"{_risk(evidence)}, log scale")
        axes.yaxis.set_major_formatter(lambda value, place: f"{value / unit:,.12g}")
    legend(figure, handles, labels)
    return figure
