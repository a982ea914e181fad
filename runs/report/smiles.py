"""A chart of a model's smiles over the quotes that it was fitted to."""

import io
from collections.abc import Collection
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from markets.core.errors import require
from markets.fitting.calibration import Calibration
from markets.options.chain import Chain
from runs.report.canvas import COLOURS, GREY, MOST_PANELS, WIDE, legend, panels, styled
from runs.store.folder import Folder
from runs.store.ownership import Ownership

_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
"""The formats, each with the metadata that makes the same chart the same bytes."""


def smiles_chart(chain: Chain, found: Calibration, model: str) -> Figure:
    """It has a panel for each expiry, or for as many as fit, from the shortest to the longest."""
    count = len(found.smiles)
    shown = np.linspace(0, count - 1, min(count, MOST_PANELS)).round().astype(int)
    titles = [chain.label(found.smiles[place]) for place in shown]
    figure, each_axes = panels(titles, WIDE, 2.1, "Strike over forward", "Implied volatility")
    for place, axes in zip(shown, each_axes, strict=True):
        smile = found.smiles[place]
        shares = smile.strikes / smile.forward
        quoted = axes.errorbar(
            shares, smile.volatilities, smile.spreads / 2, fmt=".", color=GREY, elinewidth=0.6
        )
        [fitted] = axes.plot(shares, found.fitted[place], color=COLOURS[0])
        axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(True)
    legend(figure, [quoted, fitted], ["Quotes, from bid to ask", f"Fitted {model}"])
    return figure


def write_smiles(
    file: str, chain: Chain, found: Calibration, model: str, inputs: Collection[str]
) -> None:
    """The file's ending gives its format. `inputs` are the files that have been read."""
    path = Path(file)
    form = path.suffix.lower().removeprefix(".")
    require(form in _UNDATED, f"--chart needs a file that ends in .{', .'.join(_UNDATED)}")
    content = io.BytesIO()
    with styled():
        figure = smiles_chart(chain, found, model)
        figure.savefig(content, format=form, dpi=150, metadata=_UNDATED[form])
    Ownership(Folder.at(path.parent), "fit", inputs).write({path.name: content.getvalue()})
