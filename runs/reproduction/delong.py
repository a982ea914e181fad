"""Delong's Example 7.1: a policy that may be surrendered for its fund."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from runs.reproduction.table import PublishedTable, Row, final_errors
from runs.studies.valuation import value

_RATE = 0.02
# A lapse's slope is for the fund over today's, which is 100.
_AS_STATED, _RESCALED = 10.0, 0.1
_PRICES = {0.3: "102.66", 0.35: "102.93", 0.4: "103.06", 0.45: "103.18"}
_SURPLUS = {
    0.001: "-70.37",
    0.01: "-38.74",
    0.05: "-25.071",
    0.95: "32.18",
    0.99: "51.56",
    0.999: "124.15",
}


def _policy(slope: float, sharpe: float) -> dict[str, Any]:
    market = {"model": "black-scholes", "spot": 100.0, "drift": 0.05, "volatility": 0.1}
    life = {"type": "pure-endowment", "age": 45, "term": 1, "mortality": "none", "guarantee": 100.0}
    return {
        "market": market | {"rate": _RATE},
        "policies": life | {"guarantee_growth": _RATE, "lapse": {"base": 0.15, "slope": slope}},
        "hedgers": {"criterion": "good-deal", "sharpe": sharpe},
    }


def _prices() -> Iterator[Row]:
    for sharpe, printed in _PRICES.items():
        stated, rescaled = (
            value(_policy(slope, sharpe))["hedgers"]["good-deal"]["price"]
            for slope in (_AS_STATED, _RESCALED)
        )
        yield Row(f"sharpe {sharpe:g}", "price", printed, stated, variant=rescaled)


def _surplus() -> Iterator[Row]:
    runs = (_policy(slope, 0.45) | {"paths": 50_000} for slope in (_AS_STATED, _RESCALED))
    stated, rescaled = (-math.exp(_RATE) * final_errors(keys) for keys in runs)
    for level, printed in _SURPLUS.items():
        found, variant = (float(np.quantile(each, level)) for each in (stated, rescaled))
        yield Row("sharpe 0.45", f"quantile {level:g}", printed, found, variant=variant)


_VARIANT = "with S/100"
TABLE_1 = PublishedTable(
    "Delong 2011, Table 1: good-deal prices",
    _prices,
    "The print does not follow from the stated inputs. The lapse intensity 0.15 + 0.1 S is about "
    "10 a year at S = 100, so nearly everyone leaves with the fund, and the guarantee is worth "
    "almost nothing. The intensity 0.15 + 0.1 S/100 may have been meant: it comes much nearer, "
    "but stays about 0.5 above the print, which was found by regression on 10,000 paths.",
    _VARIANT,
)
TABLE_2 = PublishedTable(
    "Delong 2011, Table 2: the final surplus",
    _surplus,
    "It rests on the same inputs as Table 1, and neither reading of them gives the print. These "
    "figures are from 50,000 paths with daily trading.",
    _VARIANT,
)
