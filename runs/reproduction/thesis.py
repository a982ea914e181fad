"""The tables of Møller's thesis for the binomial market, and for information."""

from collections.abc import Iterator

from runs.reproduction.table import PublishedTable, Row
from runs.studies.valuation import value

# By lives and hazard: the variance with the risk-minimizing hedge, without one, and their ratio.
_VARIANCES = {
    (1, 0.1): ("1.02e3", "1.28e3", "0.80"),
    (1, 0.5): ("2.84e3", "2.98e3", "0.95"),
    (1, 1.0): ("2.77e3", "2.83e3", "0.98"),
    (10, 0.1): ("1.02e4", "3.49e4", "0.29"),
    (10, 0.5): ("2.84e4", "3.97e4", "0.71"),
    (10, 1.0): ("2.77e4", "3.20e4", "0.87"),
    (100, 0.1): ("1.02e5", "2.56e6", "0.04"),
    (100, 0.5): ("2.84e5", "1.39e6", "0.20"),
    (100, 1.0): ("2.77e5", "6.85e5", "0.40"),
}
_RULES = {"none": "none", "midyear": {"at": 0.5}, "live": "live", "foresight": "foresight"}
# By volatility: the residual variance under each rule, the share of it that foresight saves, and
# the bounds of the premium.
_INFORMATION = {
    0.15: ("1.1079", "1.0619", "1.0171", "0.9314", "0.1594", "1.2770", "1.2328"),
    0.25: ("1.1532", "1.1067", "1.0614", "0.9747", "0.1547", "1.2883", "1.2437"),
    0.35: ("1.2245", "1.1619", "1.1015", "0.9870", "0.1939", "1.3061", "1.2468"),
}


def _binomial() -> Iterator[Row]:
    market = {"model": "binomial", "spot": 100.0, "up": 0.15, "down": -0.1, "rate_per_step": 0.015}
    life = {"type": "pure-endowment", "age": 45, "term": 1, "guarantee": 100 * 1.0075**4}
    for (lives, hazard), printed in _VARIANCES.items():
        book = life | {"lives": lives, "mortality": hazard}
        found = value({"ticks_per_year": 4, "market": market, "policies": book})
        hedged = found["intrinsic_risk"]
        unhedged = found["unhedged_variance"]
        figures = {"hedged": hedged, "unhedged": unhedged, "ratio": hedged / unhedged}
        for (name, figure), text in zip(figures.items(), printed, strict=True):
            yield Row(f"lives {lives}, hazard {hazard:g}", name, text, figure)


def _information() -> Iterator[Row]:
    claims = {"type": "claims", "term": 1, "intensity": 1.0, "indexed": True, "settle": "maturity"}
    book = claims | {"severity": {"distribution": "constant", "mean": 1.0}}
    hedgers = [
        {"name": name, "criterion": "variance-principle", "loading": 0.25, "information": rule}
        for name, rule in _RULES.items()
    ]
    for volatility, printed in _INFORMATION.items():
        market = {"model": "black-scholes", "drift": 0.1, "volatility": volatility, "rate": 0.06}
        found = value({"market": market, "policies": book, "hedgers": hedgers})["hedgers"]
        figures = {f"risk, {name}": each["residual_variance"] for name, each in found.items()}
        figures["share saved"] = 1 - figures["risk, foresight"] / figures["risk, none"]
        figures["highest premium"] = found["none"]["price"]
        figures["lowest premium"] = found["foresight"]["price"]
        for (name, figure), text in zip(figures.items(), printed, strict=True):
            yield Row(f"volatility {volatility:g}", name, text, figure)


TABLE_2_2 = PublishedTable("Møller 2000, Table 2.2: variances in the binomial market", _binomial)
TABLE_6_1 = PublishedTable(
    "Møller 2000, Table 6.1: what information about claims is worth", _information
)
