"""Large books: the quick valuers against solving alone, and slices against the book held whole."""

import gc

import numpy as np
import pytest

from agents.basis import Basis
from benchmarks import insurer
from markets.core.errors import InputError
from markets.core.garbage import uncollected
from policies.first_payments import paid_today
from policies.liability import Reserves
from policies.opening import Pooled, pools_of
from policies.pool import Pool
from policies.valuers.choice import Valuer
from runs import load, run, value
from runs.studies.by_policy import policy_figures
from runs.studies.study import Study
from tests.support import (
    g82m_survival,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

TABLE = {age: min(0.00005 * 1.1**age, 1.0) for age in range(20, 111)}


@pytest.fixture
def large(monkeypatch):
    """From then on, a book of any size counts as large."""
    return lambda: monkeypatch.setattr("policies.book.LARGE", 1)


def book(folder, policies=90, defaults=None, columns=None, **keys):
    """Terms of two to three years and one fee, so that even few policies share."""
    table = insurer.top_ups(policies)
    draws = np.random.default_rng(2)
    table |= {"term": draws.integers(24, 37, policies) / 12, "age": table["age"] + 20}
    table |= {"rider_fee": np.full(policies, 0.01), "guarantee_growth": np.full(policies, 0.02)}
    table |= {name: make(table, draws) for name, make in (columns or {}).items()}
    found = insurer.scenario(folder, table, **{"paths": 40, "seed": 3} | keys)
    found["policies"] |= defaults or {}
    return found, table


def figures(keys, greeks=None):
    study = Study(load(keys))
    basis = Basis().valuation(study.market, study.book, study.market.clock(12))
    return policy_figures(basis, greeks=greeks), study


def anniversaries(table, draws):
    return 4 - table["term"]


WAYS = {
    "fees and laws": {
        "policies": 300,
        "defaults": {"mortality": {"q": TABLE, "improvement": 0.01}},
        "columns": {
            "fee": lambda table, draws: draws.uniform(0, 0.02, 300),
            "mortality.multiplier": lambda table, draws: draws.uniform(0.5, 2, 300),
            "lapse": lambda table, draws: draws.uniform(0.01, 0.08, 300),
        },
    },
    "ratchets and dynamic lapses": {
        "defaults": {"ratchet": "yearly", "lapse": {"base": 0.05, "dynamic": True}},
        "columns": {"duration": anniversaries},
    },
    "withdrawals": {
        "defaults": {"withdrawal_rate": 0.25, "withdrawals_per_year": 4},
        "columns": {"duration": anniversaries, "type": lambda *_: np.full(90, "gmwb")},
    },
    "whole funds, premiums and charges": {
        "policies": 200,
        "defaults": {"benefit": "whole", "premium_rate": 900, "premiums_per_year": 1}
        | {"surrender_charge": [0.05, 0.04, 0.03, 0.0]},
        "columns": {"duration": anniversaries, "rider_fee": lambda *_: np.zeros(200)},
    },
    "two funds": {
        "policies": 150,
        "indices": {"bonds": {"volatility": 0.08, "correlation": 0.3}},
        "funds": {"mixed": {"index": 0.5, "bonds": 0.5}},
        "hedgers": [hedger("delta", instruments=["index", "bonds"])],
        "columns": {"allocation": lambda table, draws: draws.choice(["index", "mixed"], 150)},
    },
    "heston": {
        "market": {"model": "heston", "rate": 0.03, "variance": 0.04, "long_run_variance": 0.04}
        | {"mean_reversion": 2, "volatility_of_variance": 0.3, "correlation": -0.6},
        "hedgers": [hedger()],
        "columns": {"type": lambda *_: np.full(90, "endowment")},
    },
    "a yield curve": {
        "policies": 150,
        "market": {
            "model": "black-scholes",
            "volatility": 0.2,
            "yield_curve": [[1, 0.01], [3, 0.04]],
        },
        "columns": {"term": lambda table, draws: draws.choice([2.0, 2.5], 150)},
    },
}
JUMPS = {"model": "merton", "jump_intensity": 0.3, "jump_mean": -0.1, "jump_volatility": 0.1}
WAYS["some alone"] = {
    "market": JUMPS | {"volatility": 0.2, "rate": 0.03},
    "columns": {"guarantee_growth": lambda *_: 0.01 * (np.arange(90) - 79).clip(0)},
}
WAYS["tables by date"] = WAYS["a yield curve"] | {"market": WAYS["a yield curve"]["market"] | JUMPS}
WAYS["hull-white"] = WAYS["withdrawals"] | {
    "stochastic_rates": {"reversion": 0.1, "volatility": 0.01}
}
HARDER = ["ratchets and dynamic lapses", "a yield curve", "tables by date", "hull-white", "heston"]


def test_values_and_greeks_are_those_of_the_closed_form(tmp_path):
    only = {"type": lambda *_: np.full(90, "pure-endowment"), "rider_fee": lambda *_: np.zeros(90)}
    keys, table = book(tmp_path, columns=only)
    found, _ = figures(keys)
    term, fund = table["term"], table["fund"]
    alive = g82m_survival(table["age"], term) * np.exp(-0.03 * term)
    strike = table["guarantee"] * np.exp(0.02 * term)

    def exact(spot=1.0, rate=0.03, volatility=0.18):
        return alive * put_value(fund * spot, strike, rate, volatility, term)

    wanted = {
        "value": (exact(), 1e-4),
        "delta": ((exact(1.001) - exact(0.999)) / 0.002, 5e-4),
        "gamma": ((exact(1.001) - 2 * exact() + exact(0.999)) / 1e-6, 5e-3),
        "vega": ((exact(volatility=0.181) - exact(volatility=0.179)) / 0.002, 1e-3),
        "rho": ((exact(rate=0.031) - exact(rate=0.029)) / 0.002, 1e-3),
    }
    for name, (column, tolerance) in wanted.items():
        assert np.abs((found[name] - column) / fund).max() < tolerance, name


@pytest.mark.slow
@pytest.mark.parametrize(
    "way", ["fees and laws", "whole funds, premiums and charges", "withdrawals", *HARDER]
)
def test_every_valuer_is_within_two_basis_points_of_the_grid(way, tmp_path):
    keys, table = book(tmp_path, **WAYS[way])
    found, study = figures(keys, greeks=["delta"])
    model, clock, today = study.market.dynamics, study.clock, study.market.today(study.clock)
    in_run = study.book.reserves(model, clock).assignment
    assert (in_run.shared.covered | (in_run.valuers != Valuer.GRID)).mean() > 0.8
    some = np.arange(16)
    funds = table["fund"][some]
    wanted = np.zeros((2, some.size))
    read = np.zeros(some.size)
    for places in pools_of(in_run, some):
        lives = Pool(study.book.columns.take(places))
        on_the_grid = lives.reserves(model, clock.until(0.0), 2.0, 1e9)
        for point, place in enumerate(places):
            one = lives.expected(clock.until(0.0), 1)
            one.counts[np.arange(places.size) != point] = 0.0
            wanted[:, place] = on_the_grid.evaluate(today, one).figures[:2, 0]
        read[places] = Pooled(in_run, places, alone=False).each(model, clock, today).reserve
    paid = paid_today(study.book.columns, today)[some]
    assert np.abs((found["value"][some] - paid - wanted[0]) / funds).max() < 2e-4
    assert np.abs((read - wanted[0]) / funds).max() < 2e-4
    assert np.abs((found["delta"][some] - wanted[1]) / funds).max() < 2e-3


@pytest.mark.parametrize(
    "keys",
    [
        {"stochastic_rates": {"model": "hull-white", "reversion": 0.1, "volatility": 0.015}
         | {"correlation": -0.4}},
        {"indices": {"bonds": {"volatility": 0.08, "correlation": 0.3, "dividend_yield": 0.02}},
         "defaults": {"allocation": {"index": 0.6, "bonds": 0.4}}},
    ],
    ids=["hull-white", "funds"],
)  # fmt: skip
@pytest.mark.slow
def test_strips_give_the_greeks_of_the_grid(keys, tmp_path, monkeypatch):
    keys, table = book(tmp_path, policies=4, **keys)
    with monkeypatch.context() as patch:
        patch.setattr("policies.assignment.valuer_for", lambda *_: Valuer.GRID)
        patch.setattr("policies.assignment.Assignment._has_one_formula", lambda *_: False)
        wanted, _ = figures(keys)
        ratio = figures(keys, ["ratio"])[0]["ratio"]
    found, _ = figures(keys)
    assert figures(keys, ["ratio"])[0]["ratio"] == pytest.approx(ratio, rel=5e-3)
    for name, column in wanted.items():
        assert np.abs(found[name] - column).max() < 0.01 * np.abs(column).max(), name
    assert np.abs((found["value"] - wanted["value"]) / table["fund"]).max() < 1e-4


@pytest.mark.slow
def test_value_keeps_its_fields_and_reports_its_error(tmp_path):
    keys, _ = book(tmp_path, policies=60, **WAYS["ratchets and dynamic lapses"])
    alone = value(keys | {"solver": {"share": False}})
    shared = value(keys)
    report = shared.pop("sharing")
    assert (report["shared"], report["checked"]) == (60, 8)
    assert 0 < report["worst_error"] < 1e-4
    assert shared.pop("greeks") == pytest.approx(alone.pop("greeks"), rel=5e-3)
    opening = shared.pop("hedgers")["delta"]
    assert opening["price"] == pytest.approx(alone.pop("hedgers")["delta"]["price"], rel=5e-4)
    assert shared.pop("notes") == alone.pop("notes")
    for missing in ("unhedged_variance", "fair_cap"):
        assert shared.pop(missing) is alone.pop(missing) is None
    assert shared == pytest.approx(alone, rel=5e-4)


@pytest.mark.slow
def test_sampled_variances_are_within_their_standard_errors(tmp_path, large, monkeypatch):
    keys, _ = book(tmp_path, policies=900, hedgers=[])
    large()
    whole = value(keys)
    for module in ("policies.measures.sample", "runs.studies.accuracy"):
        monkeypatch.setattr(f"{module}.PICKED", 150)
    part = value(keys)
    for name in ("insurance_risk", "unhedged_variance", "worst_surrender_value"):
        error = part["sharing"]["standard_errors"][name]
        assert error < 0.02 * whole[name]
        assert part[name] == pytest.approx(whole[name], abs=5 * error + 0.003 * whole[name])


@pytest.mark.parametrize(
    "way",
    [
        None,
        "withdrawals",
        "two funds",
        *(pytest.param(way, marks=pytest.mark.slow) for way in ["some alone", *HARDER]),
    ],
)
def test_slices_give_the_lives_and_the_hedge_of_the_book_held_whole(way, tmp_path, large):
    keys, table = book(tmp_path, record_policies=True, **WAYS.get(way, {}))
    whole = tables(keys)
    large()
    assert len(Study(load(keys)).simulation.slices) > 1
    sliced = tables(keys)
    order = ["path", "time", "policy", "amount"]
    events = [each["events"].sort_values(order, ignore_index=True) for each in (sliced, whole)]
    assert (events[0].kind == "transition").sum() > 100
    assert np.allclose(events[0].pop("amount"), events[1].pop("amount"), rtol=1e-9, atol=1e-6)
    assert events[0].equals(events[1])
    assert np.allclose(sliced["ledger"].payments, whole["ledger"].payments, rtol=1e-12, atol=1e-6)
    size = table["fund"].sum()
    assert np.abs(sliced["ledger"].reserve - whole["ledger"].reserve).max() < 2e-4 * size
    for column in ("error", "insurance", "market"):
        assert np.abs(sliced["outcomes"][column] - whole["outcomes"][column]).max() < 3e-4 * size


@pytest.mark.filterwarnings("ignore:rates.csv")
def test_a_window_on_each_days_rate_is_run_as_if_the_book_were_held_whole(tmp_path, large):
    dates, prices = weekday_prices()
    rates = 0.03 + 0.02 * np.sin(np.arange(dates.size) / 100)
    market = {"model": "history", "spot": 1.0, "windows": "once"} | {
        "prices": write_series(tmp_path / "prices.csv", dates, prices),
        "rates": write_series(tmp_path / "rates.csv", dates, rates, "rate"),
    }
    short = {"term": lambda table, draws: draws.integers(3, 7, 5) / 12}
    hedgers = [hedger("delta", rebalance="weekly", basis={"volatility": 0.2})]
    keys, table = book(
        tmp_path, 5, {"lives": 8.5, "lapse": 0.5}, short, market=market, hedgers=hedgers
    )
    keys = {key: each for key, each in keys.items() if key not in ("paths", "ticks_per_year")}
    whole = tables(keys)
    large()
    sliced, size = tables(keys | {"explain": False}), 9 * table["fund"].sum()
    assert "delta" not in sliced["ledger"]
    explained = tables(keys)["ledger"]
    np.testing.assert_allclose(explained.delta, whole["ledger"].delta, atol=2e-3 * size)
    assert np.abs(sliced["ledger"].reserve - whole["ledger"].reserve).max() < 1e-4 * size
    for column in ("error", "insurance"):
        assert np.abs(sliced["outcomes"][column] - whole["outcomes"][column]).max() < 1e-4 * size


def test_slices_serve_greeks_and_delayed_information(tmp_path, large):
    option = {"put": {"type": "put", "term": 1}}
    hedgers = [hedger("greeks", match=["delta", "vega"], instruments=["index", "put"])]
    keys, table = book(tmp_path, instruments=option, hedgers=hedgers, paths=12)
    blind = keys | {"hedgers": [hedger("delta", information="none")]}
    wanted = [outcomes(each) for each in (keys, blind)]
    large()
    assert {each.name for each in Study(load(keys)).simulation.demands} == {"", "vega"}
    assert Study(load(blind)).simulation.demands
    for each, whole in zip((keys, blind), wanted, strict=True):
        ((name, found),) = outcomes(each).items()
        assert np.abs(found["error"] - whole[name]["error"]).max() < 3e-4 * table["fund"].sum()


def own_funds(policies):
    shares = np.random.default_rng(5).dirichlet(np.ones(3), policies)
    return {
        f"allocation.{name}": lambda *_, share=share: share
        for name, share in zip(("index", "bonds", "world"), shares.T, strict=True)
    }


INDICES = {
    "bonds": {"volatility": 0.08, "correlation": 0.3, "dividend_yield": 0.02, "spot": 50},
    "world": {"volatility": 0.25, "correlation": -0.2},
}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"defaults": {"ratchet": "yearly", "lapse": {"base": 0.05, "dynamic": True}}},
        {"stochastic_rates": {"reversion": 0.1, "volatility": 0.01, "correlation": -0.4}},
        {"solver": {"memory": 3}},
        {"defaults": {"lapse": {"base": 0.05, "slope": 0.02}}},
    ],
    ids=["top-ups", "ratchets", "hull-white", "no room for trees", "no trees"],
)
def test_policies_on_funds_of_their_own_pool_to_the_same_figures(keys, tmp_path, large):
    hedgers = [hedger("delta", instruments=["index", *INDICES]), hedger()]
    own = own_funds(20) | {"guarantee_growth": lambda *_: np.zeros(20)}
    keys, table = book(tmp_path, 20, columns=own, indices=INDICES, hedgers=hedgers, **keys)
    keys |= {"experience": "expected", "paths": 12, "explain": True}
    apart = tables(keys)["ledger"]
    large()
    assert len(Study(load(keys)).book.members) == 3
    pooled, size = tables(keys)["ledger"], table["fund"].sum()
    assert np.allclose(pooled.payments, apart.payments, rtol=1e-10, atol=1e-6)
    assert np.abs(pooled.reserve - apart.reserve).max() < 1e-4 * size
    for name, spot in ("position", "spot"), ("position_bonds", "spot_bonds"):
        assert np.abs((pooled[name] - apart[name]) * apart[spot]).max() < 1e-3 * size
    assert np.abs((pooled.gamma - apart.gamma) * apart.spot**2).max() < 0.025 * size


@pytest.mark.parametrize("keys", [{}, {"solver": {"memory": 3}}], ids=["trees", "alone"])
def test_on_funds_of_their_own_the_lives_leave_nothing_to_the_market(keys, tmp_path, large):
    """Without volatility the whole error is the lives', however the pool is split."""
    large()
    still = {name: each | {"volatility": 0.0} for name, each in INDICES.items()}
    market = {"model": "black-scholes", "volatility": 0.0, "rate": 0.03}
    how = {"indices": still, "market": market, "hedgers": [hedger("none")], "paths": 200}
    keys, _ = book(
        tmp_path,
        20,
        {"benefit": "whole", "rider_fee": 0},
        own_funds(20) | {"rider_fee": lambda *_: np.zeros(20)},
        **how | keys,
    )
    found = outcomes(keys)["none"]
    assert found["market"].std() < 0.01 * found["insurance"].std()


@pytest.mark.slow
def test_a_slice_frees_its_reserves_without_a_search_for_garbage(tmp_path, large):
    large()
    hedgers = [hedger("greeks", match=["delta", "rho"], instruments=["index", "bond"])]
    bond = {"bond": {"type": "zero-bond", "term": 5}}
    keys, _ = book(tmp_path, instruments=bond, hedgers=hedgers, paths=4, **WAYS["some alone"])
    simulation = Study(load(keys)).simulation

    def alive():
        return sum(Reserves in type(each).__mro__ for each in gc.get_objects())

    gc.collect()
    with uncollected():
        before = alive()
        for part in range(len(simulation.slices)):
            simulation.follow(0, part)
        assert alive() == before


def test_workers_and_a_resumed_run_give_the_same_result(tmp_path, large, monkeypatch):
    large()
    keys, _ = book(tmp_path, policies=200, paths=12)
    one = run(keys, tmp_path / "one", workers=1)
    assert not len(one.events())
    assert run(keys, tmp_path / "two", workers=2).outcomes().equals(one.outcomes())

    def stop(place, done, total):
        if done == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("runs.execution.sliced._SAVED_EVERY", 0.0)
    with pytest.raises(KeyboardInterrupt):
        run(keys, tmp_path / "cut", workers=1, progress=stop)
    steps = []
    resumed = run(keys, tmp_path / "cut", resume=True, progress=lambda *told: steps.append(told))
    assert steps[0][1] == 2
    assert resumed.outcomes().equals(one.outcomes())


def test_a_large_book_may_hold_options_annuities_and_policies_that_never_share(large):
    options = [put(strike=0.8 + at / 50) for at in range(12)]
    annuities = [
        policy("annuity", lives=2.5, age=60 + at, term=1, guarantee=0, fixed=0.1)
        | {"payments_per_year": 4, "in_advance": True}
        for at in range(12)
    ]
    disabled = policy("disability-income", term=1, disablement=0.1, recovery=0.5)
    keys = scenario(policies=[*options, *annuities, disabled], paths=20)
    values, whole = figures(keys, ())[0], outcomes(keys)["risk-minimizing"]
    large()
    assert figures(keys, ())[0]["value"] == pytest.approx(values["value"], rel=1e-3)
    for column, sliced in outcomes(keys)["risk-minimizing"].items():
        assert sliced == pytest.approx(whole[column], abs=2e-3), column


def test_a_job_that_cannot_fit_is_refused_with_its_estimate(tmp_path, large, monkeypatch):
    large()
    monkeypatch.setattr("simulator.memory.machine_bytes", lambda: 1e8)
    keys, _ = book(tmp_path)
    with pytest.raises(InputError, match=r"90 policies .* about 0\.4 GB.*solver\.memory"):
        _ = Study(load(keys)).simulation
    assert Study(load(keys | {"solver": {"memory": 50}})).simulation.slices


def test_the_key_share_keeps_every_policy_alone(tmp_path):
    keys, _ = book(tmp_path, solver={"share": False}, **WAYS["withdrawals"])
    study = Study(load(keys))
    assert not study.book.opening(study.market.dynamics).together


def test_a_table_read_as_columns_gives_the_policies_of_its_rows(tmp_path):
    own = {
        "death_guarantee": lambda table, draws: np.where(
            table["type"] == "endowment", np.round(1.1 * table["fund"]).astype(object), ""
        ),
        "lives": lambda table, draws: draws.integers(1, 5, 90),
    }
    keys, table = book(tmp_path, columns=own)
    defaults = {key: each for key, each in keys["policies"].items() if key != "file"}
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    listed = [defaults | {k: v for k, v in zip(table, row, strict=True) if v != ""} for row in rows]
    read, given = (Study(load(each)).book.policies for each in (keys, keys | {"policies": listed}))
    assert list(read) == list(given)


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [("fund", -5.0, r"line 90.*fund"), ("age", 149.0, r"line 90.*age \+ term must not exceed")],
)
def test_a_fault_in_a_row_like_an_earlier_one_is_placed(column, cell, words, tmp_path):
    def spoilt(table, draws):
        return np.where(np.arange(90) == 88, cell, table[column])

    keys, _ = book(tmp_path, columns={column: spoilt, "term": lambda *_: np.full(90, 2.0)})
    with pytest.raises(InputError, match=words):
        _ = Study(load(keys)).book
