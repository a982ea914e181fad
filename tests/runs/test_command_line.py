import io
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from runs import Results, examples, load

SMALL = ("--set", "paths=300", "--set", "policies.0.term=2")


def test_run_writes_tables_that_pandas_opens(hedgesim):
    code, out, _ = hedgesim("run", "endowment", *SMALL, "--json")
    figures = json.loads(out)
    assert (code, figures["paths"]) == (0, 300)
    errors = pd.read_parquet("results/endowment/outcomes").groupby("hedger").error
    assert figures["hedgers"]["weekly"]["sd"] == pytest.approx(errors.std()["weekly"])
    assert len(pd.read_parquet("results/endowment/ledger")) == 100 * 105 * 4
    assert set(pd.read_parquet("results/endowment/events").kind) == {"transition", "payment"}
    assert Results("results/endowment").summary().loc["weekly", "sd"] > 0


def test_a_terminal_without_unicode_gets_escapes(hedgesim, monkeypatch):
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert hedgesim("run", "endowment", *SMALL)[0] == 0
    terminal.flush()
    assert rb"\xb1 is one standard error" in terminal.buffer.getvalue()


def test_the_backtest_gives_no_standard_errors_for_few_separate_terms(hedgesim):
    code, out, _ = hedgesim("run", "sp500-backtest", "--set", "market.start=2013-01-01")
    assert code == 0
    assert "holds only 1 separate term" in out
    assert "±" not in out
    assert Results("results/sp500-backtest").figures["hedgers"]["daily"]["mean_se"] is None


def test_results_are_not_overwritten_unasked(hedgesim):
    hedgesim("run", "endowment", *SMALL, "--out", "out")
    code, _, errors = hedgesim("run", "endowment", *SMALL, "--out", "out", "--set", "seed=9")
    assert (code, Results("out").manifest["seed"]) == (2, 1)
    assert "--overwrite" in errors
    hedgesim("run", "endowment", *SMALL, "--out", "out", "--set", "seed=9", "--overwrite")
    assert Results("out").manifest["seed"] == 9


@pytest.mark.parametrize(
    ("example", "setting", "named"),
    [
        ("endowment", "market.volatilty=0.2", "'volatilty'; did you mean 'volatility'"),
        ("endowment", "market.volatility=-0.2", "market.volatility: must be 0 or more"),
        ("endowment", "market.rate=nan", "market.rate: must be a finite number"),
        ("endowment", "market.model=blackscholes", "did you mean 'black-scholes'"),
        ("endowment", "paths=1.5", "paths: must be a whole number"),
        ("endowment", "policies.0.age=true", "policies.0.age: must be a number"),
        ("endowment", "policies.0.benefit=topup", "did you mean 'top-up'"),
        ("endowment", "policies.3.age=1", "no position in a list of 1"),
        ("endowment", "policies.0.term=140", "policies.0: age + term"),
        ("endowment", "hedgers.1.rebalance=montly", "hedgers.1.rebalance: unknown rule 'montly'"),
        ("endowment", "hedgers.1.rebalance=daily", "finer than the ticks"),
        ("endowment", "hedgers.1.name=weekly", "two hedgers have the name 'weekly'"),
        ("endowment", "hedgers.1.basis.volatility=ewma", "needs past prices"),
        ("endowment", "market={model='black-scholes', rate=0}", "market.volatility: this key"),
        ("endowment", "paths", "KEY=VALUE"),
        ("sp500-backtest", "market.prices=absent.csv", "absent.csv"),
        ("sp500-backtest", "policies.0.term=25", "too short"),
        ("sp500-backtest", "hedgers.0.basis={}", "basis.volatility"),
        ("endowmnt", "seed=1", "did you mean 'endowment'"),
    ],
)  # fmt: skip
def test_bad_input_exits_with_2_and_one_message(hedgesim, example, setting, named):
    code, out, errors = hedgesim("run", example, "--set", setting)
    assert (code, out, errors.count("\n")) == (2, "", 1)
    assert named in errors
    assert not Path("results").exists()


def test_init_writes_an_example_that_can_be_valued_and_keeps_an_edited_one(hedgesim):
    assert "endowment" in hedgesim("examples")[1]
    assert hedgesim("init", "endowment")[0] == 0
    assert "108.0690" in hedgesim("value", "endowment.toml")[1]
    Path("endowment.toml").write_text("edited")
    assert hedgesim("init", "endowment")[0] == 2
    assert Path("endowment.toml").read_text() == "edited"


@pytest.mark.parametrize("name", examples.files())
def test_a_resolved_example_loads_to_itself(name):
    resolved = load(name).resolved()
    assert load(json.loads(json.dumps(resolved))).resolved() == resolved


def test_help_loads_no_numerical_library():
    probe = "import sys, hedgesim.cli; hedgesim.cli.application(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert "hedgesim.commands.run" in loaded
    assert not {"numpy", "pydantic"} & set(loaded)
