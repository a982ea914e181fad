"""Today: which day it is, where the indices really stand, and whose basis values the book."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from agents.basis import Basis, Valuation
from agents.desk import Desk
from agents.hedger import Hedger
from markets.core.clock import Clock
from markets.core.errors import require, suggestion
from markets.core.kernels import Level
from markets.core.quote import INDEX
from runs.scenario.loading import Scenario, reload
from runs.scenario.markets.history import HistoryKeys
from runs.studies.contracts import real_prices
from runs.studies.study import Study

_ON_CLOSED_DAY = {
    "start": "the first price after market.start",
    "as_of": "the last price before market.as_of",
}
"""The keys that can name today, and which day each gives if it names one without a price."""


@dataclass(frozen=True)
class Moment:
    """desk: the chosen hedger's, if there is one.
    day: on a history, today's date. `why` says how it was chosen.
    levels: each index's real level. A history's own paths are rescaled to start at `spot`.
    """

    study: Study
    valuation: Valuation
    desk: Desk | None
    day: date | None
    why: str | None
    levels: dict[str, float]

    def scale(self, index: str) -> float:
        """The rescaled units of an index that make one real unit."""
        return self.levels[index] / float(self.valuation.today.index(index).spot[0])

    def real(self, greek: str, figure: Level) -> Level:
        """A delta or a gamma for each real unit of its index. Other Greeks need no change."""
        kind, _, index = greek.partition(":")
        power = {"delta": 1, "gamma": 2}.get(kind)
        return figure / self.scale(index or INDEX) ** power if power else figure


def moment_of(scenario: Scenario, own: Sequence[Hedger], name: str | None, trading: bool) -> Moment:
    """`name` is the hedger's. One is needed for `trading`, or to say whose basis values the book
    if the market has no model and the hedgers differ in theirs."""
    keys = scenario.resolved()
    study = Study(scenario, own)
    day, why = _dated(study, keys) if isinstance(study.keys.market, HistoryKeys) else (None, None)
    name = _chosen(study, name, trading)
    basis = study.hedgers[0].basis if study.market.dynamics is None else Basis()
    keys["hedgers"] = [each for each in keys["hedgers"] if each["name"] == name]
    own = [hedger for hedger in study.own if hedger.name == name]
    study = Study(reload(keys, scenario.name, scenario.held), own, study.inputs)
    market = study.market
    clock = _clock(study)
    if day is not None:
        market.count(clock, None)  # It refuses a day that the rates do not reach.
    desk = study.desks(study.book, clock)[0] if name else None
    valuation = desk.valuation if desk else basis.valuation(market, study.book, clock)
    return Moment(study, valuation, desk, day, why, _levels(study, valuation, day))


def _clock(study: Study) -> Clock:
    return study.market.clock(study.keys.ticks_per_year)


def _dated(study: Study, keys: dict[str, Any]) -> tuple[date, str]:
    """Today on a history. The market's `keys` are changed to one window that starts then."""
    market = keys["market"]
    for key in ("end", "until"):
        market.pop(key, None)
    given = next((key for key in _ON_CLOSED_DAY if key in market), None)
    market["windows"] = "once" if given else "daily"
    dated = Study(reload(keys, held=study.scenario.held), inputs=study.inputs)
    dates = np.asarray(dated.market.starts(replace(_clock(dated), ticks=0)))
    day: date = dates[-1].astype("datetime64[D]").item()
    asked = market.pop(given) if given else None
    market |= {"windows": "once", "start": day.isoformat()}
    if given is None:
        return day, "the last date of the prices"
    return day, f"market.{given}" if asked == market["start"] else _ON_CLOSED_DAY[given]


def _chosen(study: Study, name: str | None, trading: bool) -> str | None:
    """The hedger whose trades are given. None if the book can be valued without choosing one."""
    names = [hedger.name for hedger in study.hedgers]
    if name is not None:
        hint = suggestion(name, names) if names else "the scenario has none"
        require(name in names, f"unknown hedger {name!r}; {hint}")
        require(names.count(name) == 1, f"two hedgers have the name {name!r}")
        return name
    agreed = len(names) > 1 and len({hedger.basis.for_values for hedger in study.hedgers}) == 1
    if not trading and (agreed or study.market.dynamics is not None):
        return None
    need = "trades are a hedger's" if trading else "this market has no model to value by"
    require(names, f"{need}: add a hedger" + ("" if trading else " with a basis"))
    need += "" if trading else ", and the hedgers' bases differ"
    require(len(names) == 1, f"{need}: choose one of {', '.join(names)} as hedger (--hedger)")
    return names[0]


def _levels(study: Study, valuation: Valuation, day: date | None) -> dict[str, float]:
    today = valuation.today
    levels = {name: float(today.index(name).spot[0]) for name in (INDEX, *today.indices)}
    for name in levels if day else ():
        if prices := real_prices(study.keys, study.setting, name):
            levels[name] = float(prices.values[prices.dates == np.datetime64(day)][0])
    return levels
