"""Fair fees of the static withdrawal guarantee, a usual benchmark of variable annuities."""

from collections.abc import Iterator

from policies.measures.appraisal import fair_fee
from runs.reproduction.table import PublishedTable, Row
from runs.scenario.loading import load
from runs.studies.study import Study

_BASIS_POINTS = {(0.05, 4): "28.33", (0.1, 4): "95.81", (0.05, 1): "27.65", (0.1, 1): "92.41"}
"""By the yearly rate of withdrawal, and the number of withdrawals in a year."""


def _fair_fees() -> Iterator[Row]:
    market = {"model": "black-scholes", "volatility": 0.2, "rate": 0.05}
    policy = {"type": "gmwb", "age": 0, "mortality": "none", "fund": 1.0, "guarantee": 1.0}
    for (rate, per_year), printed in _BASIS_POINTS.items():
        drawn = policy | {"withdrawal_rate": rate, "withdrawals_per_year": per_year}
        study = Study(load({"market": market, "policies": drawn, "solver": {"fineness": 2}}))
        fee = fair_fee(study.book, study.market.believed(), study.market.today(study.clock))
        case = f"{rate:.0%} a year, {'yearly' if per_year == 1 else 'quarterly'}"
        yield Row(case, "fair fee in basis points", printed, 1e4 * (fee or 0.0))


FAIR_FEES = PublishedTable("The static withdrawal guarantee, fair fees", _fair_fees)
