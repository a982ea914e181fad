"""Møller's tables for the unit-linked pure endowment: 1998, and chapter 4 of the thesis."""

from collections.abc import Iterator
from typing import Any

from policies.measures.calendar import calendar_risk
from runs.reproduction.table import PublishedTable, Row
from runs.scenario.loading import load
from runs.studies.study import Study
from runs.studies.valuation import value

# By volatility and guarantee, as a multiple of exp(rT). A pair is a figure and its standard error.
# The value; the intrinsic risk; the residual variance.
_RISKS = {
    (0.15, 0.0): ("0.8796", ("0.131", 0.0), ("0.224", 0.0)),
    (0.15, 0.5): ("0.8996", ("0.134", 0.0002), ("0.224", 0.0004)),
    (0.15, 1.0): ("1.0807", ("0.173", 0.0002), ("0.238", 0.0004)),
    (0.15, 2.0): ("1.7993", ("0.446", 0.0001), ("0.379", 0.0003)),
    (0.25, 0.0): ("0.8796", ("0.194", 0.0), ("0.415", 0.0)),
    (0.25, 0.5): ("0.9580", ("0.205", 0.001), ("0.422", 0.0015)),
    (0.25, 1.0): ("1.2066", ("0.261", 0.001), ("0.460", 0.0015)),
    (0.25, 2.0): ("1.9161", ("0.538", 0.001), ("0.671", 0.0015)),
    (0.35, 0.0): ("0.8796", ("0.365", 0.0), ("0.873", 0.0)),
    (0.35, 0.5): ("1.0255", ("0.380", 0.005), ("0.883", 0.005)),
    (0.35, 1.0): ("1.3213", ("0.449", 0.005), ("0.940", 0.005)),
    (0.35, 2.0): ("2.0511", ("0.743", 0.005), ("1.197", 0.005)),
}
# The extra risk of yearly and of monthly trading.
_CALENDARS = {
    (0.15, 0.0): (("0.0015", 0.0), ("0.00012", 0.0)),
    (0.15, 0.5): (("0.0014", 1.5e-6), ("0.00012", 1.3e-7)),
    (0.15, 1.0): (("0.0011", 1.6e-6), ("0.00009", 1.3e-7)),
    (0.15, 2.0): (("0.0004", 1.4e-6), ("0.00003", 1.1e-7)),
    (0.25, 0.0): (("0.0060", 0.0), ("0.00051", 0.0)),
    (0.25, 0.5): (("0.0058", 1.9e-5), ("0.00050", 1.6e-6)),
    (0.25, 1.0): (("0.0051", 1.9e-5), ("0.00044", 1.6e-6)),
    (0.25, 2.0): (("0.0040", 1.9e-5), ("0.00034", 1.6e-6)),
    (0.35, 0.0): (("0.0225", 0.0), ("0.00187", 0.0)),
    (0.35, 0.5): (("0.0218", 3.1e-4), ("0.00186", 2.6e-5)),
    (0.35, 1.0): (("0.0209", 3.1e-4), ("0.00178", 2.6e-5)),
    (0.35, 2.0): (("0.0193", 3.1e-4), ("0.00160", 2.6e-5)),
}
_PREMIUMS = {0.01: "1.211", 0.1: "1.253", 0.25: "1.322", 0.5: "1.437", 1.0: "1.667", 2.0: "2.127"}


def _endowment(volatility: float, guarantee: float, lives: int = 1) -> dict[str, Any]:
    life = {"type": "pure-endowment", "lives": lives, "age": 45, "term": 15, "mortality": "g82m"}
    return {
        "market": {"model": "black-scholes", "drift": 0.1, "volatility": volatility, "rate": 0.06},
        "policies": life | {"guarantee": guarantee, "guarantee_growth": 0.06},
    }


def _case(volatility: float, guarantee: float) -> str:
    return f"volatility {volatility:g}, guarantee {guarantee:g}"


def _intrinsic_risks() -> Iterator[Row]:
    for case, (worth, (risk, error), _) in _RISKS.items():
        found = value(_endowment(*case))
        yield Row(_case(*case), "value", worth, found["value"])
        yield Row(_case(*case), "intrinsic risk", risk, found["intrinsic_risk"], error)


def _extra_risk(case: tuple[float, float], lives: int, per_year: int) -> float:
    study = Study(load(_endowment(*case, lives)))
    risk = calendar_risk(study.book, study.market.believed(), per_year)
    assert risk is not None
    return risk


def _calendars() -> Iterator[Row]:
    for case, figures in _CALENDARS.items():
        for name, per_year, (printed, error) in zip(
            ("yearly", "monthly"), (1, 12), figures, strict=True
        ):
            one, two = (_extra_risk(case, lives, per_year) for lives in (1, 2))
            # The part from deaths grows as the number of lives, and the rest as its square.
            yield Row(_case(*case), name, printed, one, error, variant=2 * one - two / 2)


def _residual_variances() -> Iterator[Row]:
    for case, (worth, _, (risk, error)) in _RISKS.items():
        found = value(_endowment(*case) | {"hedgers": {"criterion": "mean-variance"}})
        residual = found["hedgers"]["mean-variance"]["residual_variance"]
        yield Row(_case(*case), "value", worth, found["value"])
        yield Row(_case(*case), "residual variance", risk, residual, error)


def _premiums() -> Iterator[Row]:
    case = 0.25, 1.0
    for loading, printed in _PREMIUMS.items():
        hedger = {"name": "fair", "criterion": "variance-principle", "loading": loading}
        price = value(_endowment(*case) | {"hedgers": hedger})["hedgers"]["fair"]["price"]
        yield Row(f"loading {loading:g}", "premium", printed, price, loading * _RISKS[case][2][1])


TABLE_1 = PublishedTable("Møller 1998, Table 1: value and intrinsic risk", _intrinsic_risks)
TABLE_2 = PublishedTable(
    "Møller 1998, Table 2: the extra risk of trading on fixed dates",
    _calendars,
    "With a guarantee the print is too low for the paper's own formula. Between two trades the "
    "right position moves for two reasons: lives die, and the guarantee's delta changes with the "
    "index. The printed figures are close to the first part alone, which is shown as "
    '"deaths only". Without a guarantee the delta is constant, and the print is right to '
    "within one in its last digit.",
    "deaths only",
)
TABLE_4_1 = PublishedTable(
    "Møller 2000, Table 4.1: value and residual variance", _residual_variances
)
TABLE_4_2 = PublishedTable("Møller 2000, Table 4.2: premiums by the variance principle", _premiums)
