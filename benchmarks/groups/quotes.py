"""Option quotes: Heston against QuantLib, and a large chain against importing pandas.

HEDGESIM_DAX may name a file of Sepp's DAX volatilities, with the columns spot, curve_days,
option_days, zero_rate, strike and implied_vol. Without it, invented ones of that shape are fitted.
"""

import datetime
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql

from benchmarks.groups.startup import PROGRAM, command
from benchmarks.tools import Row, seconds
from markets.options.black import black_price
from runs.studies.calibration import calibrated
from runs.studies.fitting import Fitting

EXPIRIES, STRIKES = 40, 250
_TODAY = datetime.date(2024, 3, 1)


def _volatility(log_moneyness: np.ndarray, term: np.ndarray) -> np.ndarray:
    """An invented surface of Gatheral and Jacquier's form, which no Heston model fits exactly."""
    variance = (0.045 + 0.02 * np.exp(-4 * term)) * term
    skewed = log_moneyness / np.sqrt(variance * (1 + variance))
    shape = 1 - 0.65 * skewed + np.hypot(skewed - 0.65, np.sqrt(1 - 0.65**2))
    return np.sqrt(variance * shape / (2 * term))


def _write_table(path: Path) -> None:
    days, strikes = np.meshgrid([14, 42, 77, 168, 259, 343, 525, 700], np.linspace(84, 114, 13))
    volatilities = _volatility(np.log(strikes / 100) - 0.03 * days / 365, days / 365)
    columns = {"curve_days": days, "option_days": days, "strike": strikes}
    table = pd.DataFrame({name: each.ravel() for name, each in columns.items()})
    table = table.assign(spot=100, zero_rate=0.03, implied_vol=volatilities.ravel().round(4))
    table.to_csv(path, index=False)


def _write_chain(path: Path) -> None:
    """In the form of Cboe's download, with a call and a put on each row."""
    side = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
    lines = [
        "Invented Index,Last: 4000,Change: 0",
        '"Date: March 2, 2024, 8:47 PM EST",Bid: 3999,Ask: 4001,Size: 1*1,Volume: 0',
        f"Expiration Date,Calls,{side},Strike,Puts,{side}",
    ]
    for days in np.geomspace(7, 1500, EXPIRIES).astype(int) + np.arange(EXPIRIES):
        term = days / 365
        expiry = _TODAY + datetime.timedelta(int(days))
        forward = 4000 * np.exp(0.02 * term)
        strikes = np.linspace(4000 * np.exp(-np.sqrt(term)), 4600 + 1500 * term, STRIKES).round()
        moneyness = np.log(strikes / forward)
        outside = forward * black_price(moneyness, _volatility(moneyness, term) * np.sqrt(term))
        for strike, price in zip(strikes, outside, strict=True):
            cells = []
            for letter, intrinsic in (("C", forward - strike), ("P", strike - forward)):
                mid = np.exp(-0.04 * term) * (price + max(intrinsic, 0))
                quote = f"{max(0.995 * mid - 0.05, 0):.2f},{1.005 * mid + 0.05:.2f}"
                symbol = f"INV{expiry:%y%m%d}{letter}{1000 * strike:08.0f}"
                cells.append(f"{symbol},{mid:.2f},0,{quote},12,0.2153,0.4871,0.0007,345")
            lines.append(f"{expiry:%a %b %d %Y},{cells[0]},{strike:.2f},{cells[1]}")
    path.write_text("\n".join(lines))


def _ours(path: Path) -> float:
    """The sum of squared errors in volatility points. The time includes reading the file."""
    found = calibrated(Fitting({"file": str(path)}).chain({}), "heston")
    return 1e4 * float(np.sum(np.concatenate(found.errors) ** 2))


def _quantlib(table: pd.DataFrame) -> float:
    """The same, with the engine, the start and the tolerances of QuantLib's own test."""
    today = ql.Settings.instance().evaluationDate = ql.Date(5, 7, 2002)
    basis = ql.Actual365Fixed()
    nodes = table.groupby("curve_days")["zero_rate"].first()
    dates = [today + int(days) for days in (0, *nodes.index)]
    rates = ql.YieldTermStructureHandle(ql.ZeroCurve(dates, [nodes.iloc[0], *nodes], basis))
    dividends = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, basis))
    spot = float(table["spot"].iloc[0])
    start = 0.1, 1.0, 0.1, 0.5, -0.5
    model = ql.HestonModel(ql.HestonProcess(rates, dividends, ql.makeQuoteHandle(spot), *start))
    engine = ql.AnalyticHestonEngine(model, 64)
    helpers = [
        ql.HestonModelHelper(
            ql.Period(int(row.option_days), ql.Days),
            ql.NullCalendar(),
            spot,
            float(row.strike),
            ql.makeQuoteHandle(row.implied_vol),
            rates,
            dividends,
            ql.BlackCalibrationHelper.ImpliedVolError,
        )
        for row in table.itertuples()
    ]
    for helper in helpers:
        helper.setPricingEngine(engine)
    criteria = ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8)
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), criteria)
    return 1e4 * sum(helper.calibrationError() ** 2 for helper in helpers)


def _against_quantlib(folder: Path) -> Iterator[Row]:
    given = os.environ.get("HEDGESIM_DAX")
    path = Path(given or folder / "volatilities.csv")
    if not given:
        _write_table(path)
    name = f"Heston on {'the DAX' if given else 'invented quotes'}"
    table = pd.read_csv(path)
    error = round(_ours(path), 1)
    yield Row(f"{name}: sum of squared errors", error, "", at_most=round(_quantlib(table), 1))
    ours, theirs = seconds(lambda: _ours(path), lambda: _quantlib(table))
    yield Row(f"{name}: time over QuantLib's", ours / theirs, at_most=1)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        yield from _against_quantlib(Path(name))
        chain = Path(name) / "chain.csv"
        _write_chain(chain)
        pandas, fitted = seconds(
            command(sys.executable, "-c", "import pandas"),
            command(PROGRAM, "fit", str(chain), "--model", "heston"),
        )
    title = "Reading a chain of 10,000 rows and fitting it, over importing pandas"
    yield Row(title, fitted / pandas, at_most=5)
