"""What a path's timeline shows of its ledger: every factor that has moved, and every position."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from markets.core.funds import UNTRADED
from markets.core.kernels import Array
from markets.core.quote import IMPLIED, INDEX, MORTALITY, VARIANCE
from markets.models.catastrophe import CATASTROPHES

Panel = tuple[str, str]
"""A panel's title and unit."""

_RATES = ("Interest rates", "% a year")
_VOLATILITY = ("Volatility", "% a year")
_PANELS = {
    "factor_rate": (_RATES, "short"),
    "zero_rate_1y": (_RATES, "1 year"),
    "zero_rate_10y": (_RATES, "10 years"),
    f"factor_{IMPLIED}": (_VOLATILITY, "implied"),
    f"factor_{VARIANCE}": (_VOLATILITY, "of the model"),
    f"factor_{MORTALITY}": (("Mortality of all lives", "% of expected"), ""),
    f"factor_{UNTRADED}": (("The funds against the index", "%"), ""),
    f"factor_{CATASTROPHES}": (("Catastrophes so far", "Number"), ""),
}
_ESTIMATE = re.compile(r"factor_(\w+)\((.*)\)")
"""An estimate of the volatility is named by its class and its settings."""


def market_lines(ledger: dict[str, Array]) -> dict[Panel, dict[str, Array]]:
    """By panel, its lines with their names. The ledger's columns have a row for each hedger."""
    spots = {n.removeprefix("spot_"): s[0] for n, s in ledger.items() if n.startswith("spot_")}
    indices = {n: 100 * s / s[0] for n, s in ({"index": ledger["spot"][0]} | spots).items()}
    panels: dict[Panel, dict[str, Array]] = defaultdict(dict)
    panels["Indices" if spots else "Index", "Start = 100"] = indices
    for name, column in ledger.items():
        if estimate := _ESTIMATE.fullmatch(name):
            settings = re.findall(r"=([^,]+)", estimate[2])[:1]
            panel, words = _VOLATILITY, " ".join([estimate[1].lower(), *settings])
        elif name in _PANELS:
            panel, words = _PANELS[name]
        else:
            continue
        if np.ptp(level := column[0]):
            level = np.sqrt(level.clip(0)) if name == f"factor_{VARIANCE}" else level
            panels[panel][words] = 100 * level if "%" in panel[1] else level
    return panels


def instrument_positions(ledger: dict[str, Array], listed: Iterable[str]) -> dict[str, Array]:
    """The units that each hedger holds of every instrument; nothing if only the index is held.

    A held contract's name begins with that of one of the `listed` instruments, and counts for it.
    """
    longest_first = sorted(listed, key=len, reverse=True)
    held: dict[str, Array] = {}
    for column, units in ledger.items():
        if column.startswith("position_") and units.any():
            name = column.removeprefix("position_")
            name = next((each for each in longest_first if f"{name} ".startswith(f"{each} ")), name)
            held[name] = held.get(name, 0.0) + units
    return {INDEX: ledger["position"]} | held if held and ledger["position"].any() else held
