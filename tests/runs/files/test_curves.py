import math
import warnings
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markets.core.errors import InputError
from markets.sources.curves import CurveHistory, bootstrap
from runs.scenario.files import CurvesFile, File
from runs.scenario.inputs import Inputs

TERMS = np.array([0.5, 1, 2, 3, 5, 7, 10, 20, 30])
YIELDS = np.array([0.27, 0.37, 0.76, 1.00, 1.55, 1.87, 2.25, 3.05, 2.69]) / 100
"""The Treasury's on the last day of 2008."""

TREASURY = """Date,1 Mo,1 Yr,10 Yr,2 Yr,30 Yr,4 Mo
1/14/2020,,2.00,3.00,2.50,,
1/13/2020,,,,,,
1/10/2020,1.20,4.00,4.00,4.00,4.00,
"""


@pytest.fixture
def inputs():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield Inputs()


@pytest.mark.parametrize("yields", [YIELDS, YIELDS - 0.012, 0.15 - 2 * YIELDS])
@pytest.mark.parametrize("coupons", [1, 2, 4])
def test_the_bootstrap_agrees_with_quantlib(yields, coupons):
    ql = pytest.importorskip("QuantLib")
    today, count = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    bonds = []
    for term, coupon in zip(TERMS, yields, strict=True):
        end, rule = today + ql.Period(round(12 * term), ql.Months), ql.DateGeneration.Backward
        tenor, kept = ql.Period(12 // coupons, ql.Months), ql.Unadjusted
        dates = ql.Schedule(today, end, tenor, ql.NullCalendar(), kept, kept, rule, False)
        par = ql.QuoteHandle(ql.SimpleQuote(100))
        bonds.append(ql.FixedRateBondHelper(par, 0, 100, dates, [coupon], count, kept))
    theirs = ql.PiecewiseLogLinearDiscount(today, bonds, count)
    day = np.array(["2020-01-15"], "datetime64[D]")
    ours = CurveHistory.of_quotes(day, TERMS, yields[None], coupons).on(day[0])
    for term in (0.2, 1, 4.3, 10, 17, 30):
        assert math.exp(-ours.integral(0, term)) == pytest.approx(theirs.discount(term), rel=1e-9)


def test_the_bootstrap_gives_the_known_zero_rates_of_2008():
    zero_rates = bootstrap(TERMS, YIELDS[None], 2)[0, [1, 4, 6]]
    assert zero_rates == pytest.approx([0.00370, 0.01562, 0.02298], abs=3e-5)


@settings(max_examples=25, deadline=None)
@given(st.floats(-0.01, 0.2), st.lists(st.booleans(), min_size=9, max_size=9).filter(any))
def test_a_flat_par_curve_is_flat_whichever_maturities_are_missing(level, quoted):
    quotes = np.array([np.where(quoted, level, np.nan), YIELDS])
    curves = CurveHistory.of_quotes(np.arange(2).astype("datetime64[D]"), TERMS, quotes, 2)
    assert curves.zero_rates[0] == pytest.approx(2 * math.log1p(level / 2), abs=1e-11)
    assert curves.longest[0] == TERMS[quoted].max()


def test_par_yields_that_no_curve_gives_are_refused():
    with pytest.raises(InputError, match="no discount factor gives the par yield at 30"):
        bootstrap(np.array([20.0, 30.0]), np.array([[0.01, 0.2]]), 2)


def test_a_gap_is_filled_from_its_own_day_alone(inputs, write):
    curves = inputs.curves(CurvesFile(file=write(TREASURY)))
    assert curves.dates.astype(str).tolist() == ["2020-01-10", "2020-01-14"]
    assert curves.terms == pytest.approx([1 / 12, 1, 2, 10, 30])
    assert curves.longest.tolist() == [30, 10]
    assert curves.short_rates == pytest.approx([12 * math.log(1.001), 2 * math.log(1.01)])
    assert curves.on(date(2020, 1, 13)) == curves.on(date(2020, 1, 10))
    alone = bootstrap(np.array([1.0, 2, 10]), np.array([[0.02, 0.025, 0.03]]), 2)[0]
    assert curves.zero_rates[1, 1:4] == pytest.approx(alone)
    last = curves.on(date(2020, 1, 14))
    assert last.at(25) == pytest.approx(last.at(9))
    with pytest.raises(InputError, match="no curve for 2020-01-09"):
        curves.on(date(2020, 1, 9))


def test_one_curve_is_that_of_its_date_or_else_the_last(inputs, write):
    file = write(TREASURY)
    assert inputs.curve(CurvesFile(file=file)).at(0.5) == pytest.approx(2 * math.log(1.01))
    sunday = inputs.curve(CurvesFile(file=file, date="2020-01-12"))
    assert sunday.at(20) == pytest.approx(2 * math.log(1.02), rel=1e-3)
    for day in ("2019-12-31", "2020-06-01"):
        with pytest.raises(InputError, match=f"no curve for {day}"):
            inputs.curve(CurvesFile(file=file, date=day))


@pytest.mark.parametrize(
    "text",
    [
        "term,rate\n0.5,0.0125\n10,-0.0025\n",
        "0.5,1.25\n10,-0.25\n",
        "Laufzeit;Zins\n10;-0,25%\n0,5;1,25%\n",
        "tenor,zero\n6M,1.25\n10Y,-0.25\n",
        "Maturity (months),spot rate,discount factor\n6,1.25,0.99\n120,-0.25,1.02\n",
        "maturity,yield\n6 months,1.25\n10 years,-0.25\n",
        "6M,10Y\n1.25,-0.25\n",
        "date,0.5,10\n2020-01-02,1,1\n2020-01-03,1.25,-0.25\n",
        "date,6M,1Y6M,10Y,note\n2020-01-02,1,1,1,a\n2020-01-03,1.25,,-0.25,b\n",
        "date,term,rate\n2020-01-02,1,2\n2020-01-03,0.5,1.25\n2020-01-03,10,-0.25\n",
        "term,2020-01-01,2020-01-02,2020-01-03\n0.5,1,1,1.25\n10,1,1,-0.25\n",
    ],
)
def test_every_layout_gives_the_same_zero_rates(read, text):
    found = read("curves", text)
    assert (found["holds"], found["compounding"]) == ("zero", "continuous")
    assert [found["zero_rates"][term] for term in ("0.5", "10")] == pytest.approx([0.0125, -0.0025])


def test_maturities_are_found_inside_sentences(read):
    name = '"Market yield on U.S. Treasury securities at {}   constant maturity, quoted{}"'
    names = [name.format(*each) for each in (("6-month", ""), ("5-year", ""))]
    names.append(name.format("5-year", ", inflation-indexed"))
    text = (
        f'"Series Description",{",".join(names)}\n"Unit:"{",Percent:_Per_Year" * 3}\n'
        '"Multiplier:",1,1,1\n"Time Period",RIFLGFCM06_N.B,RIFLGFCY05_N.B,RIFLGFCY05_XII_N.B\n'
        "2020-01-01,ND,ND,ND\n2020-01-02,0.20,0.20,-1\n"
    )
    found = read("curves", text)
    assert (found["holds"], found["compounding"], found["rows"]) == ("par", "half-yearly", 1)
    assert found["zero_rates"] == pytest.approx(dict.fromkeys(("0.5", "5"), 2 * math.log(1.001)))
    assert "Multiplier" not in found["remarks"]


def test_a_supervisors_workbook_holds_yearly_zero_rates(read, workbook):
    rows = [[], ["", "Main menu", "Euro", "Norway"], ["", "", "EUR_LLP_20", "NO_LLP_10"]]
    rows += [["", "Coupon_freq", 1, 1], ["", "LLP", 20, 10], ["", "UFR", 3.3, 3.3]]
    rows += [["", term, 0.02001, 0.04001] for term in range(1, 31)]
    book = workbook(spot=rows, other=rows)
    found = read("curves", book, sheet="spot", column="Norway")
    assert found["zero_rates"]["30"] == pytest.approx(math.log(1.04001))
    assert not found["dated"]
    with pytest.raises(InputError, match="choose with column"):
        read("curves", book, sheet="spot")


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (TREASURY, {"unit": "fraction"}, "is no yield, read as fraction"),
        (TREASURY, {"compounding": "continuous"}, "par yields have coupons"),
        ("term,rate\n1,0.05\n2,0.15\n", {}, "percentages or fractions"),
        ("term,rate\n1,-0.055\n2,0.01\n", {}, "percentages or fractions"),
        ("term,value\n1,0.98\n2,0.95\n3,0.91\n", {}, "discount factors"),
        ("term,forward\n1,2\n2,3\n", {}, "neither par yields nor zero rates"),
        ("term,rate\n1,2\n1,3\n", {}, "line 3: this date or maturity, with another yield"),
        ("date,close\n2020-01-02,3\n2020-01-03,3\n", {}, "no maturities"),
        ("date,EUR 1Y,USD 1Y\n2020-01-02,3,4\n", {}, "the same maturity"),
    ],
)
def test_doubtful_curves_are_refused(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read("curves", text, **keys)


def test_the_packaged_curve_knows_only_the_month_before(inputs):
    pytest.importorskip("arch")
    from arch.data import default

    curves = inputs.curves(CurvesFile(file="arch:curve"))
    bills = inputs.rates(File(file="arch:tbill"))
    day = date(2008, 12, 15)
    november = bills.values[bills.dates == np.datetime64("2008-11-01")]
    assert curves.short_rates[curves.row(day)] == pytest.approx(november[0])
    factors = [math.exp(-curves.on(day).integral(0, half / 2)) for half in range(1, 41)]
    par = 2 * (1 - factors[-1]) / sum(factors)
    assert par == pytest.approx(default.load().loc["2008-11-01", "AAA"] / 100)


@pytest.mark.parametrize(
    "text",
    [
        "DATE,OPEN,CLOSE\n01/13/2020,30,17.5\n01/14/2020,30,80.25\n",
        "Date,.SPX,.VIX\n2020-01-13,3000,17.5\n2020-01-14,3001,80.25\n",
        "date,iv\n2020-01-13,0.175\n2020-01-14,0.8025\n",
    ],
)
def test_volatilities_come_out_as_fractions(inputs, write, text):
    assert inputs.volatilities(File(file=write(text))).values == pytest.approx([0.175, 0.8025])


@pytest.mark.parametrize(("value", "keys"), [(3000, {}), (20, {"unit": "fraction"}), (0, {})])
def test_what_is_no_volatility_is_refused(read, value, keys):
    with pytest.raises(InputError, match="is no yearly volatility"):
        read("volatility", f"date,close\n2020-01-13,{value}\n2020-01-14,{value}\n", **keys)


@pytest.mark.parametrize(
    ("text", "funds", "indices"),
    [
        (",1,2\n1,1,0\n2,0.6,0.4\n", "12", "12"),
        ("Fund,a,b,Total\nx,100,,100\ny,60,40,100\n", "xy", "ab"),
        ("fund;a;b\nx;100%;0\ny;60%;40%\n", "xy", "ab"),
    ],
)
def test_a_fund_map_gives_each_funds_weights(inputs, write, text, funds, indices):
    rows = [dict(zip(indices, row, strict=True)) for row in ((1, 0), (0.6, 0.4))]
    assert inputs.fund_map(File(file=write(text))) == dict(zip(funds, rows, strict=True))


@pytest.mark.parametrize(
    ("row", "message"),
    [("y,0.6,0.3", "line 3: the weights of 'y' add up to 0.9"), ("x,0,1", "is there twice")],
)
def test_a_faulty_fund_map_is_refused(read, row, message):
    with pytest.raises(InputError, match=message):
        read("fund-map", f"fund,a,b\nx,1,0\n{row}\n")
