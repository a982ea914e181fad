import math
import tomllib

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

from hedgesim.commands.fit import Model, command
from markets.core.errors import InputError
from markets.fitting.fund_mapping import map_fund
from markets.fitting.short_rates import fit_hull_white
from markets.sources.curves import CurveHistory
from markets.sources.series import Series

TERMS = np.array([0.25, 1, 2, 3, 5, 7, 10, 20, 30])


def vasicek(reversion, volatility, correlation, days, rows):
    """Curves by Vasicek's bond formula, which is Hull–White with a constant mean, and an index."""
    step, (own, other) = days / 365.25, np.random.default_rng(4).standard_normal((2, rows))
    kept = math.exp(-reversion * step)
    size = volatility * math.sqrt((1 - kept**2) / (2 * reversion))
    short = 0.03 + lfilter([size], [1, -kept], own)
    b = -np.expm1(-reversion * TERMS) / reversion
    a = (0.03 - volatility**2 / (2 * reversion**2)) * (b - TERMS)
    zero_rates = (np.outer(short, b) - a + (volatility * b) ** 2 / (4 * reversion)) / TERMS
    dates = np.datetime64("1990-01-01") + days * np.arange(rows)
    returns = 0.2 * math.sqrt(step) * (correlation * own + math.sqrt(1 - correlation**2) * other)
    return CurveHistory.of_quotes(dates, TERMS, zero_rates), Series(dates, np.exp(returns.cumsum()))


@pytest.mark.parametrize(
    ("truth", "days", "rows"),
    [((0.05, 0.01, -0.3), 1, 4000), ((0.3, 0.015, 0.5), 7, 1500), ((0.1, 0.008, 0), 30, 600)],
)
def test_hull_white_is_recovered_from_its_own_curves(truth, days, rows):
    found = fit_hull_white(*vasicek(*truth, days, rows))
    assert found.estimates["reversion"] == pytest.approx(truth[0], rel=0.02)
    for key, value, cap in (("volatility", truth[1], 5e-4), ("correlation", truth[2], 0.06)):
        assert found.standard_errors[key] < cap
        assert abs(found.estimates[key] - value) < 4 * found.standard_errors[key]
    assert found.explained > 0.999


def test_too_few_curves_are_refused():
    with pytest.raises(InputError, match="needs 41 curves, and has 10"):
        fit_hull_white(*vasicek(0.1, 0.01, 0, 1, 10))


def funds(weights, noise, rows=1500):
    random = np.random.default_rng(5)
    returns = random.normal(0, 0.01, (rows, 3)) + random.normal(0, 0.005, (rows, 1))
    own = returns @ weights + random.normal(-1e-4, noise, rows)
    dates = np.datetime64("2000-01-01") + np.arange(rows)
    fund, *indices = (Series(dates, np.cumprod(1 + each)) for each in (own, *returns.T))
    return fund, dict(zip("abc", indices, strict=True)), own[1:], returns[1:]


def test_a_constant_mix_is_recovered_with_its_fee():
    found = map_fund(*funds([0.6, 0.4, 0], 0)[:2])
    assert found.allocation == pytest.approx({"a": 0.6, "b": 0.4, "c": 0}, abs=1e-9)
    assert (found.r_squared, found.excess_return) == pytest.approx((1, -1e-4 * 365.25))


def test_the_weights_are_the_best_that_add_up_to_one_without_going_short():
    fund, indices, own, returns = funds([0.9, 0.5, -0.3], 0.004)
    best = minimize(
        lambda weights: np.var(own - returns @ weights) / own.var(),
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        tol=1e-12,
    )
    found = map_fund(fund, indices)
    assert list(found.allocation.values()) == pytest.approx(best.x, abs=1e-5)
    assert found.r_squared == pytest.approx(1 - best.fun)


def test_only_shared_dates_count_and_indices_must_differ():
    fund, indices, *_ = funds([0, 1, 0], 0)
    found = map_fund(Series(fund.dates[::7], fund.values[::7]), indices)
    assert found.dates.size == 215
    assert found.allocation["b"] == pytest.approx(1, abs=0.01)
    with pytest.raises(InputError, match="a mix of the others"):
        map_fund(fund, indices | {"d": indices["a"]})


def saved(path, dates, columns):
    rows = zip(dates, *columns.values(), strict=True)
    lines = [",".join(["date", *columns]), *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines))
    return str(path)


def printed(capsys, file, **flags):
    names = command.__signature__.parameters
    command(**{name: each.default for name, each in names.items()} | {"file": file} | flags)
    return tomllib.loads(capsys.readouterr().out)


@pytest.mark.filterwarnings("ignore")
def test_the_command_prints_keys_for_a_scenario(tmp_path, capsys):
    curves, index = vasicek(0.1, 0.01, 0.5, 7, 500)
    columns = dict(zip((f"{term}Y" for term in TERMS), curves.zero_rates.T, strict=True))
    file = saved(tmp_path / "curves.csv", curves.dates, columns)
    prices = saved(tmp_path / "index.csv", index.dates, {"x": index.values, "y": 1 / index.values})
    keys = printed(capsys, file, model=Model.HULL_WHITE, prices=f"{prices}:y", unit="fraction")
    assert keys["stochastic_rates"].pop("model") == "hull-white"
    expected = {"reversion": 0.1, "volatility": 0.01, "correlation": -0.5}
    assert keys["stochastic_rates"] == pytest.approx(expected, rel=0.15)

    fund, indices, *_ = funds([1 / 3] * 3, 0, 100)
    columns = {name: each.values for name, each in (indices | {"fund": fund}).items()}
    file = saved(tmp_path / "funds.csv", fund.dates, columns)
    keys = printed(capsys, file, column="fund", index=["a=:a", f"S&P={file}:b", "c=:c"])
    assert keys["allocation"] == pytest.approx(dict.fromkeys(["a", "S&P", "c"], 1 / 3), abs=1e-4)
    assert sum(keys["allocation"].values()) == pytest.approx(1, abs=1e-12)
