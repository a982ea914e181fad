"""Small scenarios, and checks of a sample against theory."""

import numpy as np
from scipy.special import ndtr

from runs import load
from runs.store.tables import batch_tables
from runs.studies.study import Study


def black_scholes(**keys):
    return {"model": "black-scholes", "volatility": 0.2, "rate": 0.03} | keys


def policy(type="pure-endowment", **keys):
    usual = {"lives": 100, "age": 60, "term": 5, "mortality": "g82m", "guarantee": 1.0}
    return {"type": type} | usual | keys


def put(**keys):
    return {"type": "option", "kind": "put", "strike": 1.0, "term": 1} | keys


def hedger(criterion="risk-minimizing", **keys):
    return {"criterion": criterion} | keys


def scenario(market=None, policies=None, hedgers=None, **keys):
    parts = {
        "market": market or black_scholes(),
        "policies": policy() if policies is None else policies,
        "hedgers": [hedger()] if hedgers is None else hedgers,
    }
    return {"seed": 1, "paths": 200, "ticks_per_year": 12} | parts | keys


def outcomes(keys, own=()):
    """By hedger and then by column, arrays over all paths. Nothing is written."""
    simulation = Study(load(keys), own).simulation
    batches = [simulation.run(index).outcomes for index in range(simulation.batches)]
    return {
        desk.hedger.name: {
            column: np.concatenate([batch[index][column] for batch in batches])
            for column in batches[0][index]
        }
        for index, desk in enumerate(simulation.desks)
    }


def tables(keys, own=()):
    """The first batch's outcomes, ledger and events, as DataFrames. Nothing is written."""
    study = Study(load(keys), own)
    batch = study.simulation.run(0, range(study.record))
    found = batch_tables(study.simulation, batch)
    return {name: table.to_pandas(date_as_object=False) for name, table in found.items()}


def assert_mean(sample, wanted, *, cap, bias=0.0, errors=4.0):
    """The mean is within `errors` standard errors plus `bias`, and the error is below `cap`."""
    error = sample.std(ddof=1) / np.sqrt(sample.size)
    assert error <= cap, f"the standard error {error:.4g} is too large to show anything"
    gap = abs(sample.mean() - wanted)
    assert gap <= errors * error + bias, f"{sample.mean():.6g} ± {error:.2g}, not {wanted:.6g}"


def assert_variance(sample, wanted, *, cap=0.03, bias=0.0):
    """As `assert_mean`, but `cap` and `bias` are shares of the wanted variance."""
    assert_mean((sample - sample.mean()) ** 2, wanted, cap=cap * wanted, bias=bias * wanted)


def put_value(spot, strike, rate, volatility, term, dividend_yield=0.0):
    spread = volatility * np.sqrt(term)
    forward = spot * np.exp((rate - dividend_yield) * term)
    upper = np.log(forward / strike) / spread + spread / 2
    return np.exp(-rate * term) * (strike * ndtr(spread - upper) - forward * ndtr(-upper))


def g82m_hazard(age):
    return 0.0005 + 0.000075858 * 1.09144**age


def g82m_survival(age, years):
    ageing = 0.000075858 * 1.09144**age * (1.09144**years - 1) / np.log(1.09144)
    return np.exp(-0.0005 * years - ageing)


def weekday_prices(first="2001-01-01", last="2005-01-01", seed=5):
    """Dates and prices of an invented index."""
    dates = np.arange(first, last, dtype="datetime64[D]")
    dates = dates[np.is_busday(dates)]
    return dates, 100 * np.exp(np.random.default_rng(seed).normal(0, 0.012, dates.size).cumsum())


def write_series(path, dates, values, column="close"):
    rows = (f"{date},{value!r}" for date, value in zip(dates, values.tolist(), strict=True))
    path.write_text("\n".join([f"date,{column}", *rows]))
    return str(path)
