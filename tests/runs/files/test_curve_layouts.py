"""Curves as central banks and trading systems lay them out. The figures are invented."""

import math

import pytest

from markets.core.errors import InputError

CURVE = {"0.5": 0.01, "2": 0.02, "10": 0.035}
ECB = "AAA yield curve - {} spot rate (YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_{})"
ECB_NAMES = ",".join(
    ECB.format(*each) for each in (("6-month", "6M"), ("2-year", "2Y"), ("10-year", "10Y"))
)
LAYOUTS = {
    "maturity dates": "Maturity Date,Tenor,Zero\n2025-09-16,6M,1\n2027-03-16,2Y,2\n"
    "2035-03-16,10Y,3.5",
    "maturity dates called Date": "Date,Term,Zero\n2025-09-16,0.5,1\n2027-03-16,2,2\n"
    "2035-03-16,10,3.5",
    "both dates": "End,As of,Term,Zero\n2025-09-16,2025-03-14,6M,1\n2027-03-16,2025-03-14,2Y,2\n"
    "2035-03-16,2025-03-14,10Y,3.5",
    "dates called Maturity": "Maturity,Years,Rate\n20250916,0.5,1\n20270316,2,2\n20350316,10,3.5",
    "month ends": "Month end,Term,Rate\n2025-01-31,2,9\n2025-02-28,0.5,1\n2025-02-28,2,2\n"
    "2025-02-28,10,3.5",
    "spreads": "date,6M,2Y,10Y,T10Y3M,T10Y2Y,T5YIE,DFII7,2s10s,5Y5Y,30Y spread,BAA20Y\n"
    "2025-03-14,1,2,3.5,2.5,1.5,2,1,1.5,4,1,2",
    "hundredths of a year": "Date, ZC050YR, ZC200YR, ZC1000YR,\n2025-03-13, na, na, na,\n"
    "2025-03-14, 0.0100000, 0.0200000, 0.0350000,",
    "codes with dots": "date,BD.6M.YLD,BD.2YR.YLD,BD.10YR.YLD\n2025-03-14,1,2,3.5",
    "decimals spelled": "date,r_0_5y,2p0y,Y10\n2025-03-14,1,2,3.5",
    "a column of units": "Term,Unit,Zero Rate\n6,MO,1\n2,YR,2\n10,YR,3.5",
    "units before terms": "Period,Term,Rate\nMonths,6,1\nMonths,24,2\nYears,10,3.5",
    "one unit": "Tenor,Rate,Tenor unit\n6,1,M\n24,2,M\n120,3.5,M",
    "a frequency": "Term,Freq,Rate\n0.5,D,1\n2,D,2\n10,D,3.5",
    "a unit in the name": "Tenor_M,Rate\n6,1\n24,2\n120,3.5",
    "a unit in the title": "Zero curve (maturities in months)\n\nTerm,Rate\n6,1\n24,2\n120,3.5",
    "a unit in the corner": "months:,6,24,120\n2025-03-13,1,1,1\n2025-03-14,1,2,3.5",
    "basis points": "Term,Zero (bp)\n0.5,100\n2,200\n10,350",
    "a column that says bp": "Term,Rate,Unit\n0.5,100,bps\n2,200,bps\n10,350,bps",
    "numbered rows": ",x,rate\n0,0.5,1\n1,2,2\n2,10,3.5",
    "the ECB's portal": f"DATE,TIME PERIOD,{ECB_NAMES}\n2024-01-31,2024Jan,1,1,1\n"
    "2024-02-29,2024Feb,1,2,3.5",
    "the ECB's long table": "FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,UNIT\n"
    + "\n".join(
        f"B,{name},2025-03-14,{value},PCPA"
        for name, value in {"SR_6M": 1, "IF_2Y": 3, "SR_2Y": 2, "SR_10Y": 3.5, "TAU1": 12}.items()
    ),
    "the Bundesbank's": ";S.R005X;S.R005X_FLAGS;S.R02XX;S.R02XX_FLAGS;S.R10XX;S.R10XX_FLAGS\n"
    "Einheit;% p.a.;;% p.a.;;% p.a.;\nDezimalstellen;2;;2;;2;\n"
    "Stand vom;15.03.2025 08:00:00;;15.03.2025 08:00:00;;15.03.2025 08:00:00;\n"
    "2025-03-08;.;Kein Wert;.;Kein Wert;.;Kein Wert\n2025-03-14;1,00;;2,00;;3,50;",
    "spot beside forward": "Spot and forward curves\n\nterm,forward rate,rate\n0.5,1,1\n"
    "2,3,2\n10,5,3.5",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_curve(read, name):
    found = read("curves", LAYOUTS[name])
    assert found["zero_rates"] == pytest.approx(CURVE)
    assert bool(found["doubts"]) == (name == "spot beside forward")


def test_columns_that_are_not_read_are_named(read):
    found = read("curves", "date,2Y,10Y,T10Y2Y,DFF,source\n2025-03-14,2,3.5,1.5,1,x")
    assert sorted(found["left_out"]) == ["column 'DFF'", "column 'T10Y2Y'", "column 'source'"]
    assert "DFF" in found["doubts"]
    assert "T10Y2Y" not in found["doubts"]


def test_dates_of_maturity_count_from_the_curves_date(read):
    text = "Maturity,Zero\n2024-01-01,2\n2028-01-01,3"
    assert read("curves", text, date="2020-01-01")["zero_rates"] == {"4": 0.02, "8": 0.03}
    dated = "Date,Maturity,Zero\n2020-01-01,2024-01-01,2\n2020-01-01,2028-01-01,3"
    assert read("curves", dated)["zero_rates"] == {"4": 0.02, "8": 0.03}
    with pytest.raises(InputError, match="when the curve was quoted: set date"):
        read("curves", text)


@pytest.mark.parametrize("names", [",EUR,USD", ",Base,USD", "Unnamed: 0,EUR,USD"])
def test_an_unnamed_column_that_counts_holds_the_terms(read, names):
    found = read("curves", f"{names}\n1,2.0,2.0\n2,2.4,3.0\n3,2.7,4.0", column="USD")
    assert found["zero_rates"] == pytest.approx({"1": 0.02, "2": 0.03, "3": 0.04})


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("Zero (annual compounding)", math.log(1.04)),
        ("Spot rate compounded semi-annually", 2 * math.log(1.02)),
        ("Annual rate", 0.04),
    ],
)
def test_a_header_may_state_the_compounding(read, name, rate):
    assert read("curves", f"term,{name}\n1,4\n2,4")["zero_rates"]["2"] == pytest.approx(rate)


def test_years_and_months_make_one_maturity(read):
    names = ",".join(ECB.format(*each) for each in (("1-year 6-month", "1Y6M"), ("2-year", "2Y")))
    assert list(read("curves", f"DATE,{names}\n2025-03-14,1,2")["zero_rates"]) == ["1.5", "2"]


@pytest.mark.parametrize(
    "days",
    [
        ("S64.1.6", "H31.4.26", "R1.5.7"),
        ("昭和64年1月6日", "平成31年4月26日", "令和元年5月7日"),
        ("S64/01/06", "H31/04/26", "R01/05/07"),
    ],
)
def test_japanese_eras_are_read(read, days):
    text = "国債金利情報,,(単位 : %)\n基準日,1年,10年\n" + "".join(f"{d},0.1,-\n" for d in days)
    found = read("curves", text.encode("cp932"))
    assert (found["start"], found["end"], found["rows"]) == ("1989-01-06", "2019-05-07", 3)
    assert found["zero_rates"] == pytest.approx({"1": 0.001})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Instantaneous forward curve\n\nyears:,1,2\n2025-03-14,2,3", "speaks of forward rates"),
        ("Discount factors\n\nterm,EUR\n1,1.001\n2,0.99", "speaks of discount factors"),
        ("term,type,rate\n1,forward,2\n2,forward,3", "speaks of forward rates"),
        ("term,fwd\n1,2\n2,3", "speaks of forward rates"),
        ("date,SVENF01,SVENF02\n2025-03-14,2,3", "hold forward rates"),
        ("date,3M,10Y,10Y3M\n2025-03-14,3,4,1", r"a forward rate of -119\.0% a year"),
        ("term,rate\n1,1\n3,1\n12,2\n60,3\n120,3", "look like months"),
        ("term,unit,rate\n1,M,1\n2,Y,2\n3,X,3", "line 4, column 'unit': 'X' is no period"),
        ("term,unit,rate\n6,kk,1\n2,v,2", "'kk' is no period"),
        ("years,months,rate\n1,6,1\n2,0,2", "disagrees with the column 'years'"),
        ("Forward curve\n\nDate,1 Yr,10 Yr\n2025-03-14,2,3", "speaks of forward rates"),
        ("Date,Tenor,Zero\n2026-02-15,1Y,1\n2027-03-31,2Y,2", "may be dates of maturity"),
        ("EUR,USD\n1,2\n2,3", "no maturities"),
        (",a,b\n1,1,2\n2,2,3\n3,5,4", "the maturities could be in"),
        ("date,1Y (%),2Y (bp)\n2025-03-14,2,30", "not all in one unit"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read("curves", text)


def test_a_sheets_name_counts_and_the_user_may_overrule_it(read, workbook):
    book = workbook(**{"fwd curve": [["term", "rate"], [1, 2], [2, 3]]})
    with pytest.raises(InputError, match="speaks of forward rates"):
        read("curves", book)
    assert read("curves", book, holds="zero")["zero_rates"] == {"1": 0.02, "2": 0.03}


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Real spot curve\n\nterm,rate\n1,1\n2,2", "speaks of real rates"),
        ("term,rate\n1,2\n2,2.1\n3,8\n10,4", "far from both its neighbours"),
        ("expiry,term,rate\n2025-07-15,6,2\n2035-01-15,10,3", "do not agree with the dates"),
        ("term,rate\n5,4\n6,2", r"a forward rate of -8.0%"),
        ("term,rate\n1,1\n3,1\n6,2\n12,3", "look like months"),
        ("term,currency,rate\n1,EUR,2\n2,USD,3", "both 'EUR' and 'USD'"),
        ("date,zero 1Y,par 2Y\n2025-03-14,2,3", "both par yields and zero rates"),
        ("date,1Y,2Y,1-3 years\n2025-03-14,2,3,2", "they state no one maturity"),
        ("date,1Y,2Y\n2025-03-13,2,3\n2025-03-14,2,", "only one of the 2 maturities"),
    ],
)
def test_what_may_be_misread_gets_a_warning(read, text, doubt):
    assert doubt in read("curves", text)["doubts"]
