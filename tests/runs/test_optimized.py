"""The `optimized` criterion, from its keys to its stored hedge."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

from agents.criterion import Criterion
from agents.hedger import Hedger
from agents.learning.objectives import ExpectedShortfall
from markets.core.errors import InputError, InputWarning
from markets.core.progress import watched
from runs import load, run, sweep, value
from runs.store.hedges import digest, file_names
from runs.studies import training
from runs.studies.study import Study
from tests.support import (
    assert_mean,
    black_scholes,
    hedger,
    outcomes,
    policy,
    put,
    scenario,
    weekday_prices,
    write_series,
)

pytestmark = pytest.mark.slow

BRIEF = {"paths": 2048, "steps": 60}
FILE = "hedges/optimized.json"


def trained(**keys):
    return hedger("optimized", **{"cost": 0.01, "training": BRIEF} | keys)


def small(*hedgers, **keys):
    return scenario(**{"policies": put(), "hedgers": list(hedgers) or [trained()]} | keys)


def hedge_of(keys):
    study = Study(load(keys))
    _ = study.simulation
    return study.hedges["optimized"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    keys = small(stresses=[{"crash": {"size": 0.2, "at": 0.5}}])
    return keys, run(keys, tmp_path_factory.mktemp("trained") / "out", workers=1)


@pytest.fixture
def untrainable(stored, monkeypatch):
    monkeypatch.setattr(training, "train", lambda *_: pytest.fail("it was trained again"))


def test_without_costs_mse_recovers_the_mean_variance_hedge():
    """In a binomial market that hedge is the exact optimum."""
    learner = trained(
        objective="mse", speculate=True, cost=0, training={"paths": 30_000, "steps": 400}
    )
    keys = small(learner, hedger("mean-variance"), hedger(), paths=20_000)
    market = {"model": "binomial", "up": 0.06, "down": -0.06, "rate_per_step": 0.002}
    keys |= {
        "market": market | {"probability_up": 0.66},
        "policies": policy(term=1, lives=1000, age=80),
    }
    errors = {name: each["error"] for name, each in outcomes(keys).items()}
    own, best, start = (errors[n] for n in ("optimized", "mean-variance", "risk-minimizing"))
    gap = np.mean(start**2) - np.mean(best**2)
    assert gap > 0.25 * np.mean(start**2)
    assert np.mean(own**2) < np.mean(best**2) + 0.05 * gap
    assert np.mean((own - best) ** 2) < 0.05 * np.mean((start - best) ** 2)


@pytest.mark.parametrize(
    "keys",
    [
        {"objective": "expected_shortfall"},
        {"objective": "sd", "cost": 0},
        {"objective": "mse", "cost": 0, "fixed_cost": 0.002},
        {"objective": "semi-variance", "rebalance": {"move": 0.05}},
        {"objective": "exponential_utility", "risk_aversion": 20, "limits": {"index": 0.5}},
        {"objective": "mse", "cost": 0, "training": {"paths": 256, "steps": 300}},
    ],
)
def test_it_is_never_worse_than_its_start(keys):
    own = ("objective", "risk_aversion", "training")
    start = hedger(**{"cost": 0.01} | {k: v for k, v in keys.items() if k not in own})
    given = small(trained(**keys), start, paths=10_000)
    objective = load(given).checked.hedgers[0].build_objective(0.95)
    learned, plain = (objective.scores(each["error"]) for each in outcomes(given).values())
    error = (learned - plain).std() / 100
    costly = keys.get("cost", 1) or keys.get("fixed_cost")
    assert learned.mean() - plain.mean() <= (-3 if costly else 1) * error


def test_it_keeps_a_perfect_start_and_says_so(tmp_path):
    market = {"model": "binomial", "up": 0.1, "down": -0.1, "rate_per_step": 0.0}
    results = run(small(trained(cost=0), market=market), tmp_path / "out", workers=1)
    assert results.figures["training"]["optimized"]["improved"] is False
    assert any("keeps its starting point" in note for note in results.figures["notes"])
    assert results.outcomes().error.abs().max() < 1e-4


def test_only_a_speculator_sees_the_premium():
    def hedge(drift, **keys):
        return hedge_of(small(trained(**keys), market=black_scholes(drift=drift)))

    fair, hedging, betting = hedge(0.03), hedge(0.4), hedge(0.4, speculate=True)
    np.testing.assert_array_equal(fair.policy.weights[2], hedging.policy.weights[2])
    assert hedging.figures["gain_from_premium"] is None
    assert betting.figures["gain_from_premium"] > 5 * betting.figures["gain_se"]


def test_a_speculator_stays_within_its_limits(tmp_path):
    learner = trained(speculate=True, limits={"index": [-0.7, 0.1]})
    results = run(small(learner, market=black_scholes(drift=0.45)), tmp_path / "out", workers=1)
    assert results.ledger().position.between(-0.7, 0.1).all()
    assert any("owed to the premium" in note for note in results.figures["notes"])


def test_the_size_of_the_book_does_not_matter(stored):
    large = hedge_of(
        small(policies=put(strike=4096, quantity=2**20), market=black_scholes(spot=4096))
    )
    wanted = stored[1].figures["training"]["optimized"]["trained"]
    assert large.figures["trained"] / 2**32 == pytest.approx(wanted, rel=0.02)


def test_training_never_meets_the_runs_paths(monkeypatch):
    from simulator.training import rehearsal

    batches, streams = [], rehearsal.RandomStreams
    monkeypatch.setattr(rehearsal, "RandomStreams", lambda s, b: batches.append(b) or streams(s, b))
    hedge_of(small(trained(training={"paths": 90_000, "steps": 3})))
    assert len(set(batches)) == len(batches) > 8
    assert min(batches) > 10**10


def test_workers_change_nothing(tmp_path):
    one, two = (run(small(paths=13_000), tmp_path / f"{n}", workers=n) for n in (1, 2))
    assert one.manifest["parts"] == two.manifest["parts"]


def test_replay_uses_the_stored_hedge(stored, untrainable):
    for stress in None, "crash":
        assert len(stored[1].replay(150, stress=stress)["ledger"]) == 13


def test_resume_uses_the_stored_hedge(stored, untrainable, tmp_path):
    keys, results = stored
    folder = shutil.copytree(results.folder, tmp_path / "out")
    next((folder / "outcomes").iterdir()).unlink()
    assert run(keys, folder, workers=1, resume=True).manifest["parts"] == results.manifest["parts"]


def test_a_damaged_hedge_is_named_and_resume_repairs_it(stored, tmp_path):
    keys, results = stored
    folder = shutil.copytree(results.folder, tmp_path / "out")
    (folder / FILE).write_text((folder / FILE).read_text()[:-9])
    with pytest.raises(InputError, match=f"damaged: {FILE}"):
        type(results)(folder).replay(0)
    assert run(keys, folder, workers=1, resume=True).manifest["parts"] == results.manifest["parts"]


def test_overwriting_leaves_no_stale_hedge(stored, tmp_path):
    folder = shutil.copytree(stored[1].folder, tmp_path / "out")
    (folder / "hedges/mine.json").write_text("{}")
    run(small(hedger()), folder, workers=1, overwrite=True)
    assert [file.name for file in (folder / "hedges").iterdir()] == ["mine.json"]


def test_a_run_that_fails_at_once_leaves_nothing_in_the_way(tmp_path):
    class Broken(Criterion):
        def target(self, view):
            return np.nan

    with pytest.raises(InputError):
        run(small(), tmp_path / "out", workers=1, hedgers=[Hedger("broken", Broken())])
    assert run(small(hedger()), tmp_path / "out", workers=1).manifest["complete"]


def test_a_sweep_trains_each_hedge_once(tmp_path):
    told, vary = [], {"market.volatility": [0.2, 0.3], "rebalance": [4, 12]}
    results = sweep(small(), vary, tmp_path / "out", workers=1, progress=lambda *a: told.append(a))
    assert sum(place.startswith("training") and not done for place, done, _ in told) == 4
    assert len({file.read_bytes() for file in (tmp_path / "out").rglob("hedges/*")}) == 4
    assert len(results.replay(3, point=3)["outcomes"]) == 2


def test_another_scenario_loads_it(stored, untrainable, tmp_path):
    file = shutil.copy(f"{stored[1].folder}/{FILE}", tmp_path / "hedge.json")
    keys = small(trained(load=str(file)))
    results = run(keys, tmp_path / "out", workers=1)
    assert results.outcomes().equals(stored[1].outcomes())
    opening = value(keys)["hedgers"]["optimized"]
    assert opening["hedge"] == pytest.approx(results.ledger().position[0])
    with pytest.warns(InputWarning, match="trained with other cost"):
        outcomes(small(trained(load=str(file), cost=0.02), market=black_scholes(volatility=0.3)))
    file.unlink()
    assert len(results.replay(0)["outcomes"]) == 1


def resealed(change):
    def damage(text):
        whole = json.loads(text)
        change(whole)
        body = {key: whole[key] for key in ("trained_for", "figures", "charts", "policy")}
        return json.dumps(whole | {"sha256": digest(body)})

    return damage


@pytest.mark.parametrize(
    ("damage", "changes", "message"),
    [
        (lambda text: text[:500], {}, "damaged"),
        (lambda text: "[]", {}, "no trained hedge"),
        (lambda text: text.replace('"risk": ', '"risk": 1'), {}, "checksum"),
        (lambda text: text.replace('_version": 1', '_version": 7'), {}, "version 7"),
        (resealed(lambda whole: whole["policy"]["weights"][1].pop()), {}, "misshapen"),
        (resealed(lambda whole: whole["trained_for"].clear()), {}, "misshapen"),
        (resealed(lambda whole: whole["figures"].pop("gain")), {}, "misshapen"),
        (str, {"policies.term": 0.5}, "another book"),
        (str, {"hedgers.0.objective": "sd"}, "objective = expected_shortfall"),
        (str, {"hedgers.0.speculate": True}, "speculate = false"),
        (str, {"indices.b.volatility": 0.1}, "trained to see"),
        (str, {"indices.b.volatility": 0.1, "hedgers.0.instruments": "b"}, "other instruments"),
    ],
)
def test_a_damaged_or_mismatched_file_is_refused(stored, tmp_path, damage, changes, message):
    file = tmp_path / "hedge.json"
    file.write_text(damage(Path(stored[1].folder, FILE).read_text()))
    with pytest.raises(InputError, match=message):
        outcomes(load(small(trained(load=str(file))), changes))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": "exponential_utility"}, "risk_aversion"),
        ({"risk_aversion": 1}, "risk_aversion"),
        ({"objective": "sd", "confidence": 0.9}, "confidence"),
        ({"objective": "profit"}, "objective"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        outcomes(small(trained(**keys)))


def test_any_name_gives_a_safe_file_of_its_own():
    names = file_names(["../a", "A", "a", "con", "ø", "a-1"]).values()
    assert len(set(names)) == 6
    assert all(Path(name).parent.name == "hedges" and ".." not in name for name in names)


def backtest(file, **keys):
    market = {"model": "history", "prices": file, "rate": 0.02, "start": "2004-01-01"}
    learner = trained(rebalance="weekly", training={"paths": 1024, "steps": 40}, **keys)
    return {"market": market, "policies": put(term=0.25), "hedgers": [learner]}


@pytest.mark.parametrize(
    "basis", [{"model": "bootstrap", "end": "2003-12-31"}, {"volatility": "ewma"}]
)
def test_a_backtest_has_not_seen_its_prices(tmp_path, basis):
    (dates, prices), found = weekday_prices(), []
    later = np.where(dates > np.datetime64("2004-06-01"), 1.3, 1.0)
    for name, values in ("same", prices), ("moved", prices * later):
        keys = backtest(write_series(tmp_path / f"{name}.csv", dates, values), basis=basis)
        results = run(keys, tmp_path / name, workers=1)
        facts = results.figures["training"]["optimized"]
        assert (facts["improved"], facts["in_sample"]) == (True, False)
        found.append(results.outcomes().error.to_numpy())
    np.testing.assert_array_equal(found[0][:2], found[1][:2])
    assert found[0][4] != found[1][4]


def test_training_on_the_tested_prices_is_marked(tmp_path):
    file = write_series(tmp_path / "prices.csv", *weekday_prices())
    with pytest.warns(InputWarning, match="not out of sample"):
        results = run(backtest(file, basis={"model": "bootstrap"}), tmp_path / "out", workers=1)
    assert results.figures["training"]["optimized"]["in_sample"]
    assert "not out of sample" in Path(results.report()).read_text("utf-8")
    with pytest.raises(InputError, match="speculate needs a drift"):
        outcomes(backtest(file, basis={"volatility": 0.2}, speculate=True))


def test_the_charts_show_the_stored_curve_and_band(stored):
    start, curve = stored[1].plot("learning").axes[0].lines
    assert curve.get_ydata()[-1] < start.get_ydata()[0]
    upper, middle, lower = stored[1].plot("bands").axes[0].lines
    np.testing.assert_allclose(middle.get_xdata(), middle.get_ydata(), atol=1e-4)
    assert np.all(upper.get_ydata() > lower.get_ydata())


def test_it_comes_within_five_percent_of_the_optimum():
    """Dynamic programming gives 0.0195 for this call, and the delta 0.0289."""
    keys = small(hedger("optimized", cost=0.005), paths=200_000, ticks_per_year=250)
    keys |= {"market": black_scholes(rate=0), "policies": put(kind="call", term=0.12)}
    scores = ExpectedShortfall().scores(outcomes(keys)["optimized"]["error"])
    assert_mean(scores, 0.0195, cap=1e-4, bias=0.05 * 0.0195, errors=0)


def test_the_example_beats_both_plain_hedges():
    with warnings.catch_warnings(action="error", category=InputWarning):
        found = outcomes("trained")
    index, both, learned = (ExpectedShortfall().value(each["error"]) for each in found.values())
    assert learned < 0.6 * min(index, both)


def test_a_valuation_shows_how_far_its_training_is():
    told = []
    with watched(lambda *news: told.append(news)):
        value(small())
    rounds = [(done, total) for title, done, total in told if title == "Training optimized"]
    assert rounds == [(done, len(rounds) - 1) for done in range(22)]


def test_a_hedge_that_is_loaded_from_the_folder_outlives_its_overwriting(stored, tmp_path):
    keys, results = stored
    folder = shutil.copytree(results.folder, tmp_path / "out")
    before = (folder / FILE).read_bytes()
    trained = next(each for each in keys["hedgers"] if each["criterion"] == "optimized")
    loading = hedger("optimized", name="loaded", load=str(folder / FILE))
    loading |= {key: trained[key] for key in ("cost", "instruments") if key in trained}
    for name in (trained.get("name", "optimized"), "other"):
        run(keys | {"hedgers": [loading | {"name": name}]}, folder, workers=1, overwrite=True)
        assert (folder / FILE).read_bytes() == before
