import subprocess
import sys

import numpy as np
import pytest

from runs import run
from runs.analysis.comparison import Pairing
from runs.analysis.findings import findings
from runs.analysis.sample import SOURCES, Sample
from runs.analysis.statistics import Covariance
from tests.support import hedger, policy, put, scenario

HEDGERS = [
    hedger(name="yearly", rebalance="yearly", cost=0.002),
    hedger(name="monthly", cost=0.002),
    hedger("delta", cost=0.002),
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    keys = scenario(hedgers=HEDGERS, paths=14_000, capital=6, record=0)
    return run(keys, tmp_path_factory.mktemp("summary") / "out")


def test_covariances_of_parts_are_those_of_the_whole():
    values, found = 1e6 + np.random.default_rng(1).gamma(2, size=(3, 500)), Covariance()
    for part in np.array_split(values, 7, axis=1):
        found.add(part)
    np.testing.assert_allclose(found.matrix, np.cov(values), rtol=1e-7)
    np.testing.assert_allclose(found.correlation, np.corrcoef(values), rtol=1e-7)


def test_attribution_adds_up_and_matches_the_outcomes(results):
    rows = results.outcomes().query("hedger == 'yearly'")
    table = results.table("attribution").query("hedger == 'yearly'").set_index("source")
    sources = rows[list(SOURCES)]
    assert table["mean"].sum() == pytest.approx(rows.error.mean())
    np.testing.assert_allclose(table.sd, sources.std())
    np.testing.assert_allclose(table.share, sources.apply(rows.error.cov) / rows.error.var())


def test_ruin_and_the_worst_path_match_the_outcomes(results):
    rows = results.outcomes().query("hedger == 'yearly'").set_index("path")
    figures, ruined = results.figures["hedgers"]["yearly"], rows.worst_shortfall > 6
    assert 0 < figures["ruin_probability"] == ruined.mean()
    assert figures["ruin_probability_se"] == pytest.approx(ruined.sem())
    assert figures["worst_path"] == rows.error.idxmax()


def test_a_difference_of_means_has_the_error_of_the_paired_sample(results):
    errors = results.outcomes().pivot(index="path", columns="hedger", values="error")
    row = results.table("comparisons").iloc[0]
    gaps = errors[row.hedger] - errors[row.against]
    assert (row.measure, row.difference) == ("mean", pytest.approx(gaps.mean()))
    assert row.high - row.low == pytest.approx(2 * 1.96 * gaps.sem(), rel=1e-4)


def test_hedgers_who_trade_alike_do_not_differ(results):
    rows = results.table("comparisons").query("hedger == 'delta' and against == 'monthly'")
    assert len(rows) == 6
    assert (rows[["difference", "low", "high"]] == 0).all(axis=None)
    assert "cannot be told apart: their SD is" in findings(results.figures)[0]


def test_a_hedger_with_foresight_is_called_a_bound(tmp_path):
    hedgers = [hedger(), hedger(name="seer", information="foresight")]
    figures = run(scenario(None, policy(age=85, guarantee=0), hedgers), tmp_path).figures
    assert figures["best"] == "seer"
    assert "“seer” knows insurance events in advance" in " ".join(findings(figures))
    assert figures["choices"][0]["preferred"] != "seer"


def test_the_rounding_of_a_perfect_hedge_has_no_sources(tmp_path):
    market = {"model": "binomial", "up": 0.1, "down": -0.1, "rate_per_step": 0.01}
    fund = policy(term=1, guarantee=0, mortality="none")
    figures = run(scenario(market, fund, ticks_per_year=4), tmp_path).figures
    assert figures["hedgers"]["risk-minimizing"]["sd"] < 1e-10
    assert {each["share"] for each in figures["attribution"]["risk-minimizing"].values()} == {None}


class Drawn(Sample):
    """Two hedgers with correlated, skewed errors."""

    facts = {"hedgers": ["a", "b"], "paths": 4000, "confidence": 0.9, "capital": 12.0}  # noqa: RUF012
    facts |= {"independent": True, "moments": None}

    windows = None

    def parts(self, *columns):
        common, own = np.random.default_rng(int(self.place)).gamma(8, size=(2, 4000))
        yield dict.fromkeys(columns, np.array([common, 0.9 * common + 0.2 * own]))


def test_paired_errors_match_the_scatter_of_repeated_samples():
    pairings = [Pairing(Drawn(None, str(seed))) for seed in range(400)]
    for measure in pairings[0].measures:
        rows = [pairing.difference(measure, 1, 0) for pairing in pairings]
        scatter = np.std([row["difference"] for row in rows])
        stated = np.mean([row["difference_se"] for row in rows])
        assert stated == pytest.approx(scatter, rel=4 / np.sqrt(2 * 400)), measure


@pytest.mark.parametrize(
    ("order", "kept", "lost"),
    [
        (1.2, "value_at_risk_se", "mse"),
        (2.0, "expected_shortfall", "sd"),
        (1.5, "mean", "mean_se"),
        (3.5, "skewness", "sd_se"),
    ],
)
def test_figures_that_need_an_infinite_moment_are_null(tmp_path, order, kept, lost):
    sizes = {"distribution": "pareto", "shape": order, "mean": 1.0}
    claims = {"type": "claims", "term": 1, "intensity": 2.0, "severity": sizes, "indexed": True}
    keys = scenario(policies=claims, hedgers=[hedger("none"), hedger("delta")])
    figures = run(keys, tmp_path).figures
    assert figures["hedgers"]["delta"][kept] is not None
    assert figures["hedgers"]["delta"][lost] is None
    assert all(row["low"] is None for row in figures["comparisons"] if row["measure"] == "sd")
    assert f"order {order:g} and above are infinite" in figures["notes"][0]
    assert findings(figures)


@pytest.mark.parametrize("paths", [1, 2])
def test_very_few_paths_give_no_nan(hedgesim, paths):
    settings = "--set", f"paths={paths}", "--set", "capital=1", "--set", "stresses=[{crash=0.1}]"
    assert hedgesim("run", "endowment", *settings, "--json")[0] == 0
    assert hedgesim("run", "endowment", *settings, "--overwrite")[0] == 0


def test_a_run_loads_neither_pandas_nor_the_charts(tmp_path):
    keys = scenario(policies=[put()], hedgers=HEDGERS)
    probe = f"import sys, runs; runs.run({keys!r}, sys.argv[1]).figures; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe, tmp_path], text=True).split()
    assert not {"matplotlib", "jinja2", "pandas", "scipy.special"} & set(loaded)
