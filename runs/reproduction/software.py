"""Figures from the examples of other programs."""

import math
from collections.abc import Iterator

from runs.reproduction.table import PublishedTable, Row, final_errors
from runs.studies.valuation import value


def _discrete_hedging() -> Iterator[Row]:
    rate = 0.05
    term = 1 / 12
    keys = {
        "market": {"model": "black-scholes", "spot": 100.0, "volatility": 0.2, "rate": rate},
        "policies": {"type": "option", "kind": "call", "strike": 100.0, "term": term},
        "hedgers": {"criterion": "delta"},
        "paths": 200_000,
    }
    yield Row("one-month call", "price", "2.51207", value(keys)["value"])
    for trades, printed in {21: "0.43", 84: "0.22"}.items():
        errors = math.exp(rate * term) * final_errors(keys | {"ticks_per_year": 12 * trades})
        sd = float(errors.std())
        error = float((errors**2).std()) / (2 * sd * math.sqrt(errors.size))
        yield Row(f"{trades} trades", "sd at expiry", printed, sd, error)


def _savings() -> Iterator[Row]:
    market = {"model": "black-scholes", "volatility": 0.03, "rate": 0.02}
    life = {"type": "pure-endowment", "lives": 100, "age": 20, "term": 10, "mortality": "none"}
    book = life | {"benefit": "top-up", "units": 450_000, "guarantee": 500_000}
    for fee, printed in {0.0: "340559.42", 0.01: "1656494.12"}.items():
        found = value({"market": market, "policies": book | {"fee": fee}})
        yield Row(f"fee {fee:g}", "value", printed, found["value"])


QUANTLIB = PublishedTable("QuantLib, the DiscreteHedging example", _discrete_hedging)
LIFELIB = PublishedTable("lifelib, the maturity guarantee of the savings examples", _savings)
