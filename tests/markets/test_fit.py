import json
import tomllib

import numpy as np
import pytest

from markets.core.clock import Clock
from markets.core.random_streams import RandomStreams
from runs import load, value
from runs.studies.study import Study
from tests.markets import samples
from tests.markets.samples import HESTON, MERTON
from tests.support import black_scholes, put, scenario, weekday_prices, write_series


@pytest.mark.parametrize(
    ("keys", "days"),
    [
        (black_scholes(), 2500),
        (MERTON | {"jump_intensity": 6, "jump_mean": -0.03, "jump_volatility": 0.03}, 5000),
        (HESTON | {"mean_reversion": 6, "volatility_of_variance": 0.6}, 2500),
    ],
    ids=samples.name,
)
@pytest.mark.slow
def test_known_parameters_are_recovered(keys, days, hedgesim, tmp_path):
    keys = keys | {"drift": 0.07}
    quotes = Study(load(scenario(keys))).market.quotes(Clock(252, days), range(1), RandomStreams(3))
    prices = np.array([quote.spot[0] for quote in quotes])
    file = write_series(tmp_path / "p.csv", np.busday_offset("2000-01-03", range(days + 1)), prices)
    found = json.loads(hedgesim("fit", file, "--model", keys["model"], "--json")[1])
    assert set(found["standard_errors"]) == set(keys) - {"model", "rate", "variance"}
    for key, error in found["standard_errors"].items():
        assert abs(found["market"][key] - keys[key]) < 3 * error, key
        assert error < 0.3 * abs(keys[key]) or key == "drift"
    assert found["aic"] < found["black_scholes_aic"] - 100 or keys["model"] == "black-scholes"


def test_the_table_can_be_pasted(hedgesim, tmp_path):
    dates, prices = weekday_prices()
    file = write_series(tmp_path / "p.csv", dates, prices)
    market = tomllib.loads(hedgesim("fit", file, "--rate", 0.02, "--dividend-yield", 0.01)[1])
    returns, market = np.diff(np.log(prices)), market["market"]
    assert market["volatility"] == pytest.approx(returns.std() * np.sqrt(252), 1e-5)
    assert market["drift"] == pytest.approx(252 * np.expm1(returns).mean() + 0.01, abs=1e-4)
    assert value(scenario(market, put(), []))["value"] > 0


def test_prices_that_cannot_be_fitted_are_refused_or_flagged(hedgesim, tmp_path):
    dates, prices = weekday_prices()
    for series, code, words in [
        (prices[:50], 2, "needs 100 returns"),
        (np.ones(300), 2, "never vary"),
        (np.exp(0.01 * np.sin(np.arange(300.0))), 0, "do not determine"),
    ]:
        file = write_series(tmp_path / "p.csv", dates[: series.size], series)
        found = hedgesim("fit", file, "--model", "merton")
        assert found[0] == code
        assert words in found[2]
