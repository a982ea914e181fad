import io
import json
from dataclasses import dataclass

import pandas as pd
import pytest

from agents import Costs, Criterion, Hedger
from agents.rebalancing import PriceMove
from markets import InputError, InputWarning
from runs import run, sweep
from tests.support import hedger, put, scenario, weekday_prices, write_series


@dataclass(frozen=True)
class Holding(Criterion):
    units: float
    wobble: float = 0.0

    def target(self, view):
        return self.units + self.wobble * view.spot


def test_a_replay_is_the_ledger_that_recording_would_have_kept(tmp_path):
    keys = scenario(hedgers=[hedger("none"), hedger(cost=0.01)], paths=13_000, ticks_per_year=2)
    unrecorded, recorded = run(keys, tmp_path / "a"), run(keys | {"record": 13_000}, tmp_path / "b")
    for name, rows in unrecorded.replay(12_345).items():
        kept = getattr(recorded, name)().query("path == 12345").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows, kept)
    worst = unrecorded.replay("worst", hedger="risk-minimizing")
    largest = recorded.outcomes().query("hedger == 'risk-minimizing'").error.max()
    final = worst["ledger"].cost.iloc[-1] - worst["outcomes"].price.item()
    assert final == pytest.approx(largest)


def test_a_point_of_a_sweep_is_replayed_under_its_stress(tmp_path):
    keys = scenario(stresses=[{"crash": 0.5}])
    results = sweep(keys, {"market.volatility": [0.1, 0.3]}, tmp_path)
    row = results.table("sweep").iloc[-1]
    replayed = results.replay("worst", stress="crash", point=1)["outcomes"]
    assert (replayed.path.item(), replayed.error.item()) == (row.worst_path, row.worst_error)


def test_hedgers_written_in_python_must_be_the_same(tmp_path):
    results = run(scenario(), tmp_path, hedgers=[Hedger("mine", Holding(1))])
    assert len(results.replay(3, hedgers=[Hedger("mine", Holding(1))])["outcomes"]) == 2
    with pytest.raises(InputError, match="pass the same ones"):
        results.replay(3)
    with pytest.raises(InputError, match="does not come out as it was stored"):
        results.replay(3, hedgers=[Hedger("mine", Holding(2))])


@pytest.mark.parametrize("wobbles", [(1e-13, 0), (0, 1e-13)], ids=["stored", "rebuilt"])
def test_trades_that_only_rounding_makes_are_allowed_their_fixed_costs_alone(tmp_path, wobbles):
    def mine(units, wobble):
        return [Hedger("mine", Holding(units, wobble), costs=Costs(fixed=0.5))]

    results = run(scenario(policies=put(), hedgers=[]), tmp_path, hedgers=mine(1, wobbles[0]))
    with pytest.warns(InputWarning, match="with (2 trades.* with 13|13 trades.* with 2) and"):
        results.replay(3, hedgers=mine(1, wobbles[1]))
    for other in mine(1.0001, wobbles[1]), mine(1, 1e-4):
        with pytest.raises(InputError, match="does not come out as it was stored"):
            results.replay(3, hedgers=other)


def test_a_rule_on_moves_may_part_ways_after_a_trade_that_only_rounding_makes(tmp_path):
    @dataclass(frozen=True)
    class Waking(Holding):
        def target(self, view):
            return super().target(view) + (view.time > 0.5) * view.time

    def mine(wobble, move=0.05):
        return [Hedger("mine", Waking(1, wobble), PriceMove(move))]

    keys = scenario(policies=put(), hedgers=[], paths=4, ticks_per_year=52)
    results = run(keys, tmp_path, hedgers=mine(1e-13))
    with pytest.warns(InputWarning, match="rounding decides"):
        rebuilt = results.replay(3, hedgers=mine(0))["outcomes"]
    assert abs(rebuilt.error.item() - results.outcomes().error[3]) > 1e-4
    with pytest.raises(InputError, match="does not come out as it was stored"):
        results.replay(3, hedgers=mine(0, move=10))


def test_a_backtest_is_replayed_until_its_prices_change(hedgesim, tmp_path):
    dates, prices = weekday_prices()
    market = {"model": "history", "prices": write_series(tmp_path / "p.csv", dates, prices)}
    hedgers = [hedger(basis={"volatility": 0.2})]
    run({"market": market | {"rate": 0.0}, "policies": [put()], "hedgers": hedgers}, "out")
    assert "Path 2 matches its stored outcome" in hedgesim("replay", "out", "--path", 2)[1]
    rows = json.loads(hedgesim("replay", "out", "--path", 2, "--json")[1])["ledger"]
    ledger = pd.read_csv(io.StringIO(hedgesim("replay", "out", "--path", 2, "--csv")[1]))
    assert (len(rows), rows[0]["date"]) == (len(ledger), ledger.date[0]) == (366, "2001-03-01")
    write_series(tmp_path / "p.csv", dates, prices + 1)
    code, _, errors = hedgesim("replay", "out", "--path", 2)
    assert code == 2
    assert "p.csv has changed since the run" in errors


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--path", "200"], "from 0 to 199"),
        (["--path", "-1"], "from 0 to 199"),
        (["--path", "1", "--hedger", "risk-minimising"], "did you mean 'risk-minimizing'"),
        (["--path", "1", "--stress", "crash"], "the run had none"),
        (["--path", "1", "--point", "0"], "is for a sweep"),
    ],
)
def test_what_the_run_lacks_is_refused(hedgesim, flags, named):
    run(scenario(), "out")
    code, _, errors = hedgesim("replay", "out", *flags)
    assert code == 2
    assert named in errors
