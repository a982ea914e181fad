"""Growth factors are compounded, and are not taken for prices."""

import numpy as np
import pytest

from markets.core.errors import InputError

SHOCKS = np.random.default_rng(5).standard_normal((30, 60))
FUNDS = {
    "shares": np.exp(0.005 + 0.045 * SHOCKS),
    "bonds": np.exp(0.004 + 0.01 * SHOCKS),
    "cash": np.exp(0.003 + np.cumsum(0.00005 * SHOCKS, axis=1)),
}


def rows(values):
    """A row a path, from 1, with no header."""
    return "\n".join(",".join(f"{each:.9f}" for each in (1, *path)) for path in values)


@pytest.mark.parametrize("fund", FUNDS)
def test_factors_give_the_paths_that_their_products_do(read, fund):
    factors = read("paths", rows(FUNDS[fund]), steps_per_year=12, holds="factors")
    prices = read("paths", rows(FUNDS[fund].cumprod(axis=1)), steps_per_year=12)
    assert factors["steps"] == prices["steps"] == 60
    assert factors["values"]["2"] == pytest.approx(prices["values"]["2"])
    assert factors["doubts"] == prices["doubts"] == ""


@pytest.mark.parametrize("fund", FUNDS)
def test_factors_are_refused_as_prices_unless_the_user_insists(read, fund):
    with pytest.raises(InputError, match=r'never move away from 1.*holds = "factors"'):
        read("paths", rows(FUNDS[fund]), steps_per_year=12)
    found = read("paths", rows(FUNDS[fund]), steps_per_year=12, holds="prices")
    assert found["values"]["0"]["60"] == pytest.approx(FUNDS[fund][0, -1])


def test_a_crash_in_the_first_step_leaves_prices_prices(read):
    crashed = 0.6 * FUNDS["shares"].cumprod(axis=1)
    assert read("paths", rows(crashed), steps_per_year=12)["holds"] == "prices"


def test_prices_that_are_called_factors_get_a_warning(read):
    prices = rows(FUNDS["shares"].cumprod(axis=1))
    assert "as prices do" in read("paths", prices, steps_per_year=12, holds="factors")["doubts"]


@pytest.mark.parametrize(
    "text",
    [
        "path,month,value\n1,1,1.1\n1,2,0.5\n2,1,1\n2,2,1",
        "path,month_0,month_1,month_2\n1,1,1.1,0.5\n2,1,1,1",
        "date,path_1,path_2\n2025-03-31,1,1\n2025-04-30,1.1,1\n2025-05-31,0.5,1",
    ],
)
def test_factors_need_no_time_0(read, text):
    found = read("paths", text, holds="factors")
    assert found["values"]["0"] == pytest.approx({"0": 1, "1": 1.1, "2": 0.55})


def test_growth_at_time_0_is_named_as_left_out(read):
    found = read("paths", "path,month_0,month_1\n1,1.2,1.1\n2,1,1", holds="factors")
    assert found["left_out"] == ["time 0"]
    assert found["doubts"]


def test_a_history_may_hold_factors(read):
    months = np.arange("2010-01", "2015-01", dtype="datetime64[M]")
    factors = FUNDS["shares"][0]
    text = "date,value\n" + "\n".join(map("{},{}".format, months, factors))
    assert read("prices", text, holds="factors")["last"] == pytest.approx(factors.prod())
    with pytest.raises(InputError, match="never move away from 1"):
        read("prices", text)
