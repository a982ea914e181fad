"""Published values of index-linked annuities."""

import math
from collections.abc import Iterator

from runs.reproduction.table import PublishedTable, Row
from runs.studies.valuation import value

_NOBODY_LEAVES = {"age": 60, "mortality": "none"}
_HARDY = {
    (0.4, 0.0): "87.24",
    (0.5, 0.0): "93.48",
    (0.6, 0.0): "100.10",
    (0.7, 0.0): "107.11",
    (0.6, 0.03): "110.62",
}
"""By participation and floor."""


def _compound_ratchets() -> Iterator[Row]:
    market = {"model": "black-scholes", "volatility": 0.2, "rate": 0.06, "dividend_yield": 0.02}
    for (participation, floor), printed in _HARDY.items():
        crediting = {"participation": participation, "floor": floor}
        policy = _NOBODY_LEAVES | {"type": "fia", "term": 7, "fund": 100, "crediting": crediting}
        found = value({"market": market, "policies": policy})["value"]
        yield Row(f"participation {participation:.0%}, floor {floor:.0%}", "value", printed, found)


def _buffer() -> Iterator[Row]:
    rates = {"rate": math.log(1.04), "dividend_yield": math.log(1.02)}
    market = {"model": "black-scholes", "volatility": 0.2} | rates
    policy = _NOBODY_LEAVES | {"type": "rila", "term": 6, "fund": 100_000, "benefit": "credits"}
    crediting = {"period": 6, "buffer": 0.1, "cap": 1.0}
    found = value({"market": market, "policies": policy | {"crediting": crediting}})["value"]
    yield Row("six years, buffer 10%, cap 100%", "value of the credits", "10063.19", found)


HARDY = PublishedTable("Hardy (2003), Tables 13.2 and 13.3", _compound_ratchets)
LIFELIB = PublishedTable("lifelib, the registered index-linked annuity", _buffer)
