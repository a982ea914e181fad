"""Intervals on a history, ties among rules, and walking forward.

Coverage is shown on an invented history, whose volatility clusters and rises as the index falls.
"""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats

from hedgesim import run, sweep
from runs.analysis.choices import contenders
from runs.analysis.comparison import Pairing
from runs.analysis.effectiveness import monthly_blocks, monthly_figures
from runs.analysis.findings import findings
from runs.analysis.frontier import sweep_figures, sweep_findings
from runs.analysis.resampling import Blocks, mean_of
from runs.analysis.sample import Sample
from runs.analysis.statistics import risk_of, student_reach
from runs.analysis.windows import Windows
from runs.store.stored import Stored
from tests.support import hedger, put, scenario, weekday_prices, write_series

WEEKS = 48
YEARS = 6000
HISTORIES = 150


@pytest.fixture(scope="module")
def returns():
    shocks, others = np.random.default_rng(1).standard_normal((2, WEEKS * (YEARS + 1)))
    level = signal.lfilter([0, 0.35 * 0.28], [1, -0.96], 0.71 * others - 0.7 * shocks)
    return 0.16 * np.exp(level) * shocks / WEEKS**0.5


@pytest.fixture(scope="module")
def errors(returns):
    """Those of a one-year put that is sold every month: hedged weekly, monthly, and not at all."""
    logs = np.lib.stride_tricks.sliding_window_view(returns.cumsum(), WEEKS + 1)[::4]
    spots = np.exp(logs - logs[:, :1])
    spread = 0.18 * np.sqrt(np.arange(WEEKS, 0, -1) / WEEKS)
    deltas = special.ndtr(np.log(spots[:, :-1]) / spread + spread / 2) - 1
    loss = np.maximum(1 - spots[:, -1], 0) - 0.0717
    held = (deltas, np.repeat(deltas[:, ::4], 4, axis=1), 0.0)
    return np.array([loss - np.sum(units * np.diff(spots), axis=1) for units in held])


def monthly(errors):
    starts = (np.datetime64("1900-01") + np.arange(errors.shape[1])).astype("datetime64[D]")
    return Windows(starts, 1.0, 0.95, errors)


def pieces(series, length):
    return [series[..., at * length : (at + 1) * length] for at in range(HISTORIES)]


@pytest.mark.parametrize(
    ("measure", "terms"),
    [("mean", 9), ("sd", 9), ("sd", 17), ("mse", 40), ("expected_shortfall", 40)],
)
def test_paired_intervals_on_overlapping_windows_cover_the_truth(errors, measure, terms):
    truth = [risk_of(own, measure, 0.95) for own in errors]
    covered = []
    for history in pieces(errors, 12 * terms - 11):
        resampled = monthly(history).resampled(measure)
        rows = {rival: resampled.difference(rival, 0) for rival in (1, 2)}
        covered.append(
            [
                np.nan if row["low"] is None else row["low"] < truth[at] - truth[0] < row["high"]
                for at, row in rows.items()
            ]
        )
    assert np.isnan(covered).mean() < 0.3
    assert np.nanmean(covered, axis=0).min() >= 0.85


@pytest.mark.parametrize(("measure", "terms"), [("sd", 8), ("mse", 39), ("value_at_risk", 39)])
def test_fewer_separate_terms_give_no_interval(errors, measure, terms):
    windows = monthly(errors[:, : 12 * terms])
    assert (windows.terms, windows.resampled(measure)) == (terms, None)


@pytest.mark.parametrize("months", [24, 48])
def test_intervals_of_one_windows_effectiveness_cover_the_truth(returns, months):
    weeks = returns.reshape(-1, 4)
    moves = weeks.sum(axis=1)
    lives = 0.01 * np.random.default_rng(2).standard_t(5, moves.size)
    book = moves - 2 * moves**2 + lives
    sides = np.array([[book, book], [-moves, -0.7 * moves]])
    hedge = sides[1, 0]
    truth = {
        "monthly_sd": np.std(book + hedge),
        "variance_reduction": 1 - np.var(book + hedge) / book.var(),
        "slope": np.polyfit(book, hedge, 1)[0],
        "r_squared": np.corrcoef(book, hedge)[0, 1] ** 2,
    }
    gap = np.std(book - 0.7 * moves) - truth["monthly_sd"]
    covered = []
    for history in pieces(sides, months):
        found = monthly_figures(monthly_blocks(months), *history)
        ends = [(*found[key].interval(0), figure) for key, figure in truth.items()]
        paired = found["monthly_sd"].difference(1, 0)
        ends.append((paired["low"], paired["high"], gap))
        covered.append([low < figure < high for low, high, figure in ends])
    assert np.mean(covered, axis=0).min() >= 0.85


def test_the_standard_error_of_a_mean_is_that_of_archs_block_bootstrap(errors):
    bootstrap = pytest.importorskip("arch.bootstrap")
    own = errors[:1, :192]
    theirs = bootstrap.CircularBlockBootstrap(24, own[0], seed=1).var(np.mean, reps=2000)[0]
    ours = mean_of(Blocks(192, 8), own).error(0)
    assert ours == pytest.approx(np.sqrt(theirs * 8 / 7), rel=4 / np.sqrt(2 * 2000))


@pytest.mark.parametrize(("freedom", "rivals"), [(1, 1), (3, 2), (7, 199), (99, 5)])
def test_the_reach_is_students(freedom, rivals):
    wanted = stats.t.isf(min(0.025, 0.05 / rivals), freedom)
    assert student_reach(freedom, rivals) == pytest.approx(wanted, rel=1e-3)


def test_of_many_equal_rules_none_is_dropped_by_chance_but_a_bad_one_is():
    draw = np.random.default_rng(3)
    kept = []
    for _ in range(HISTORIES):
        noise = signal.lfilter(np.ones(12), 1, draw.standard_normal((13, 216)))[:, 12:]
        noise[-1] *= 5
        judge = monthly(noise).resampled("sd")
        risks = dict(enumerate(noise.std(axis=1)))
        tied = contenders(risks, judge)
        alone = any(judge.trails(0, other, 1) for other in risks)
        kept.append([0 in tied, not alone, 12 in tied])
    equal, without_allowing, bad = np.mean(kept, axis=0)
    assert equal > 0.95 - 2 * np.sqrt(0.05 * 0.95 / HISTORIES) > without_allowing
    assert bad < 0.1


@pytest.fixture
def history(tmp_path):
    dates, prices = weekday_prices("2001-01-01", "2006-01-01")

    def make(hedgers, term=0.25, **market):
        file = write_series(tmp_path / "prices.csv", dates, prices)
        market = {"model": "history", "prices": file, "rate": 0.02} | market
        hedgers = [each | {"basis": {"volatility": 0.2}} for each in hedgers]
        return {"market": market, "policies": put(term=term), "hedgers": hedgers, "explain": False}

    return make


RULES = [
    hedger("none"),
    hedger("delta", name="often", rebalance={"band": 0.01}, cost=1e-4),
    hedger("delta", name="seldom", rebalance={"band": 0.02}, cost=1e-4),
]


def test_a_backtest_has_errors_and_names_a_tie_with_its_cheapest(history, tmp_path):
    results = run(history(RULES) | {"stresses": [{"crash": 0.2}]}, tmp_path / "out")
    figures = json.loads(json.dumps(results.figures, allow_nan=False))
    assert (figures["independent"], figures["separate_terms"]) == (False, 19)
    own = figures["hedgers"]["often"]
    assert min(own["mean_se"], own["sd_se"], figures["stresses"][0]["difference_se"]) > 0
    assert own["expected_shortfall_se"] is None
    whole, rules = figures["choices"]
    assert (set(whole["tied"]), whole["preferred"]) == ({"often", "seldom"}, "seldom")
    assert rules["among"] == "rebalance"
    first, second, *_ = findings(figures)
    assert "cannot be told apart" in first
    assert second.startswith("Prefer “seldom”, the cheapest")
    assert results.table("choices").query("preferred").hedger.tolist() == ["seldom"] * 2


@pytest.mark.parametrize(
    ("keys", "held"),
    [
        ({"term": 1, "end": "2003-01-31"}, "only 3 separate terms"),
        ({"term": 1, "windows": "once"}, "only 13 months"),
    ],
)
def test_too_short_a_history_gives_no_interval_and_no_winner(history, tmp_path, keys, held):
    figures = run(history(RULES, **keys), tmp_path / "out").figures
    assert {row["low"] for row in figures["comparisons"]} == {None}
    assert figures["choices"][0]["tied"] is None
    assert f"{held}, too few to say which is best" in findings(figures)[0]


def test_one_long_window_has_intervals_about_its_effectiveness(history, tmp_path):
    figures = run(history(RULES, term=4, windows="once"), tmp_path / "out").figures
    own = figures["effectiveness"]["often"]
    for key in ("monthly_sd", "variance_reduction", "slope", "r_squared"):
        assert own[f"{key}_low"] < own[key] < own[f"{key}_high"]
    assert "none" not in figures["choices"][0]["tied"]


def test_a_sweep_on_one_window_ranks_its_rules_by_their_months(history, tmp_path):
    keys = history(RULES[1:2], term=2, windows="once")
    figures = sweep(
        keys, {"rebalance": [{"band": 0.01}, {"band": 0.011}, {"band": 0.9}]}, tmp_path / "out"
    ).figures
    assert figures["choices"][0]["tied"] == figures["choices"][0]["hedgers"][:2]


def test_the_more_rules_are_tried_on_paths_the_wider_a_tie(tmp_path):
    keys = scenario(policies=put(), hedgers=[hedger(cost=1e-4)], paths=300, ticks_per_year=48)
    bands = [{"band": width} for width in np.linspace(0, 0.08, 20).tolist()]
    rows = sweep(keys, {"rebalance": bands}, tmp_path).table("sweep")
    tied = rows[rows.tied]
    assert rows.tied[rows.best].item()
    assert not rows.tied.iloc[-1]
    judge = Pairing(Sample(Stored.open(tmp_path))).judge("sd")
    nearest = (rows.difference / rows.difference_se)[rows.low > 0].idxmin()
    verdicts = [judge.trails(nearest, rows.sd.idxmin(), rivals) for rivals in (1, 10_000)]
    assert verdicts == [True, False]
    assert rows.trading_costs[rows.preferred].item() == tied.trading_costs.min()
    assert "cannot be told apart" in sweep_findings(sweep_figures(Stored.open(tmp_path)))[0]


def test_walking_forward_chooses_on_ended_windows_alone(history, tmp_path):
    rules = {"rebalance": [{"band": 0.1}, {"band": 0.11}, {"band": 0.12}]}
    results = sweep(history(RULES[1:2]), rules, tmp_path / "out")
    errors = results.outcomes().pivot(index="start", columns="hedger", values="error")
    walk = results.table("walk_forward")
    assert walk.year.tolist() == [2002, 2003, 2004, 2005]
    ends = errors.index + pd.Timedelta(days=92)
    taken = []
    for year, label in zip(walk.year, walk.label, strict=True):
        assert label == errors[ends <= f"{year}-01-01"].std().idxmin()
        taken += errors.loc[str(year), label].tolist()
    later = errors.loc["2002":].std()
    assert walk.label.nunique() > 1
    assert walk.risk[0] == pytest.approx(np.std(taken, ddof=1))
    assert walk.hindsight[0] == later.idxmin()
    assert walk.hindsight_risk[0] == pytest.approx(later.min())
    told = sweep_findings(sweep_figures(Stored.open(results.folder)))
    assert "Chosen each year from 2002" in told[-1]
