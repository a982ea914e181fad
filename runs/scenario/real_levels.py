"""The key `market.real_levels`, which is short for the `spot` that each file has on `start`."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from markets.core.errors import naming, require, silenced
from markets.core.quote import INDEX
from markets.sources.history import close_as_of
from runs.scenario.files import File
from runs.scenario.inputs import Inputs
from runs.scenario.markets.history import HistoryKeys
from runs.scenario.root import ScenarioKeys


def with_real_levels(
    given: Mapping[str, Any], keys: ScenarioKeys, held: Mapping[str, Any]
) -> Mapping[str, Any] | None:
    """The `given` keys with `real_levels` written out, or None if they do not ask for it."""
    market = keys.market
    if not (isinstance(market, HistoryKeys) and market.real_levels):
        return None
    further = keys.indices or {}
    with naming("market.real_levels"):
        require(
            market.start or market.as_of,
            "it needs market.start or market.as_of, the day whose prices are the levels",
        )
        require(
            market.windows == "once" or "windows" not in market.model_fields_set,
            'each window has levels of its own, so it needs windows = "once"',
        )
        require(
            not any("spot" in each.model_fields_set for each in (market, *further.values())),
            "it sets the spot of each index: leave spot out",
        )
        files = {name: each.prices for name, each in further.items() if each.prices}
        levels = _levels({INDEX: market.prices, **files}, market, held)
    own = {key: value for key, value in given["market"].items() if key != "real_levels"}
    changes = {"market": own | {"spot": levels[INDEX], "windows": "once"}}
    if files:
        indices = given["indices"]
        changes["indices"] = indices | {n: indices[n] | {"spot": levels[n]} for n in files}
    return {**given, **changes}


def _levels(
    files: Mapping[str, File], market: HistoryKeys, held: Mapping[str, Any]
) -> dict[str, float]:
    """Each index on the window's first day, on which all of them have a price."""
    inputs = Inputs()
    inputs.held |= held
    with silenced():  # The run reads the files again, and then tells of them.
        prices = {name: inputs.prices(file) for name, file in files.items()}
    require(
        all(note.get("holds", "prices") == "prices" for note in inputs.notes),
        "a file of returns has no levels: give spot",
    )
    dates = reduce(np.intersect1d, (each.dates for each in prices.values()))
    require(dates.size, "the indices' prices have no date in common")
    start = close_as_of(dates, np.datetime64(market.as_of)) if market.as_of else market.start
    dates = dates[dates >= np.datetime64(start)]
    require(dates.size, f"there is no price on or after market.start, {start}")
    return {name: float(each.values[each.dates == dates[0]][0]) for name, each in prices.items()}
