"""Gives each instrument the size and the initial margin of its real contracts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from markets.core.clock import Clock
from markets.core.errors import InputError, naming, require, warn
from markets.core.market import Market
from markets.core.quote import INDEX
from markets.instruments.instrument import IndexUnits, Instrument
from markets.instruments.specification import ContractSize
from markets.sources.series import Series
from runs.scenario.instruments.base import InstrumentKeys
from runs.scenario.markets.history import HistoryKeys
from runs.scenario.root import ScenarioKeys
from runs.scenario.setting import Setting


def index_of(instrument: Instrument) -> str | None:
    """The name of the index that one unit is on, if it is on one."""
    if isinstance(instrument, IndexUnits):
        return instrument.name
    return getattr(instrument, "index", None)


def real_prices(scenario: ScenarioKeys, setting: Setting, index: str) -> Series | None:
    """An index's real levels, which only a history of prices has."""
    if not isinstance(scenario.market, HistoryKeys):
        return None
    file = scenario.market.prices if index == INDEX else (scenario.indices or {})[index].prices
    assert file is not None
    prices = setting.inputs.prices(file)
    notes = (n for n in setting.inputs.notes if n["file"] == file.file and n["kind"] == "prices")
    if file.holds in (None, "prices") and any(note.get("holds") == "prices" for note in notes):
        return prices
    warn(f"{index}: a file of returns has no level, so its spot is taken as the real one")
    return None


def contract_size(
    instrument: Instrument, multiplier: float, scenario: ScenarioKeys, setting: Setting
) -> ContractSize:
    if (index := index_of(instrument)) is None:
        return ContractSize(multiplier)
    spot = setting.spot if index == INDEX else (scenario.indices or {})[index].spot
    return ContractSize(multiplier, real_prices(scenario, setting, index), spot)


def specified(
    keys: InstrumentKeys, name: str, scenario: ScenarioKeys, setting: Setting
) -> Instrument:
    """The instrument that some keys describe."""
    instrument = keys.build(name, setting)
    size = None
    if keys.multiplier is not None:
        size = contract_size(instrument, keys.multiplier, scenario, setting)
    return replace(instrument, size=size, initial_margin=keys.margin(setting, size))


def check_margins(instruments: Mapping[str, Instrument], market: Market, clock: Clock) -> None:
    """Refuse a file of margins that has none for the first day."""
    for name, instrument in instruments.items():
        margin = instrument.initial_margin
        if margin and isinstance(margin.rate, Series):
            with naming(f"instruments.{name}.initial_margin"):
                if (starts := market.starts(clock)) is None:
                    raise InputError('a file of dates needs model = "history": give one share')
                first = margin.rate.dates[0]
                require(
                    np.all(first <= starts),
                    f"its first date is {first}, and the run starts on {starts[0]}: add the "
                    "margin that held then",
                )
