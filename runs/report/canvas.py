"""What all charts share: colours, type, panels and scales."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#999933"),
    *("#882255", "#44aa99", "#555555", "#aa4499"),
)
"""Okabe and Ito's colours for colour-blind readers, and then Paul Tol's."""

MOST_PANELS = len(COLOURS)
INK, GREY, FAINT = "#1c2430", "#5d6877", "#dfe3e8"
WIDE, NARROW = 9.2, 3.7
"""A chart's width in inches."""

_ALIKE = 3.0
_LONGEST = 36
_STYLE: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 8.5,
    "text.parse_math": False,
    "text.usetex": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.labelcolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "date.converter": "concise",
    "figure.labelsize": 8.5,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "hedgesim",
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # The browser sets the text in its own fonts, which have the letters that these lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|.*does not support .* natively")
        yield


def short(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 1]}…"


def blank(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def panels(
    titles: Sequence[str], width: float, height: float, x: str, y: str = "", most_across: int = 3
) -> tuple[Figure, list[Axes]]:
    """Small multiples, each `height` inches high, with the titles of their axes at the edges."""
    across = 1 if width < WIDE else min(2 if len(titles) == 4 else len(titles), most_across)
    down = math.ceil(len(titles) / across)
    figure = blank(width, down * height + 0.3)
    figure.get_layout_engine().set(hspace=0.06, wspace=0.05)  # type: ignore[union-attr, call-arg]
    found = [figure.add_subplot(down, across, place + 1) for place in range(len(titles))]
    for place, (axes, title) in enumerate(zip(found, titles, strict=True)):
        axes.set_title(textwrap.fill(title, int(8.5 * width / across), max_lines=3))
        axes.set_xlabel(x if place + across >= len(titles) else "")
        axes.set_ylabel("" if place % across else y)
    return figure, found


def amounts(axes: Axes, which: str, wide: bool = False, unit: float = 1.0) -> None:
    """Few ticks on the axis "x" or "y", which count in the `unit` that its label names."""

    def text(value: float, place: float) -> str:
        return f"{value / unit:,.10g}".replace("-", "−")

    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(
        MaxNLocator((8 if wide else 4) if which == "x" else 5, steps=[1, 2, 2.5, 5, 10])
    )
    axis.set_major_formatter(text)
    axis.grid(True)


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    column = 0.6 + 0.075 * max(map(len, labels))
    across = max(min(int(figure.get_figwidth() / column), len(labels)), 1)
    down = math.ceil(len(labels) / across)
    figure.set_figheight(figure.get_figheight() + 0.2 * down)
    # Matplotlib would drop a label that starts with an underscore, so they are set afterwards.
    key = figure.legend(handles, ["-"] * len(labels), loc="outside upper left", ncols=across)
    for text, label in zip(key.get_texts(), labels, strict=True):
        text.set_text(label)


def shared_ranges(ranges: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Ranges of a like width are joined, so that their panels can be compared at a glance.

    One scale for all would flatten every hedge beside an unhedged book.
    """
    groups: list[list[tuple[float, float]]] = []
    for low, high in sorted(set(ranges), key=lambda ends: ends[1] - ends[0]):
        if not groups or high - low > _ALIKE * (groups[-1][0][1] - groups[-1][0][0]):
            groups.append([])
        groups[-1].append((low, high))
    joined: dict[tuple[float, float], tuple[float, float]] = {}
    for group in groups:
        low = min(ends[0] for ends in group)
        high = max(ends[1] for ends in group)
        flat = high - low <= 1e-9 * max(abs(low), abs(high))
        room = (abs(high) or 1.0) / 2 if flat else 0.04 * (high - low)
        joined |= dict.fromkeys(group, (low - room, high + room))
    return [joined[ends] for ends in ranges]
