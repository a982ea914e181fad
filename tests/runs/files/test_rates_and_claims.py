"""Rate files and lists of claims, with invented numbers."""

import numpy as np
import pytest

from markets.core.errors import InputError
from runs.scenario.files import File
from runs.scenario.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("ignore::markets.core.errors.InputWarning")


def daily(header, *values, separator=","):
    rows = (f"2021-03-{day:02}{separator}{value}" for day, value in enumerate(values, 1))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        (daily("DATE,XYZ", "1.330", ".", "-0.050"), 0.0133, -0.0005),
        (daily("date,rate", 0.0133, -0.0005), 0.0133, -0.0005),
        (daily("date,rate", 0.02, 0.03), 0.02, 0.03),
        (daily("date,rate", "0.02%", "0", "-0.03 %"), 0.0002, -0.0003),
        (daily("date,rate (%)", 0.02, 0.03), 0.0002, 0.0003),
        (daily("observation_date,DTB3", 0.02, 0.03), 0.0002, 0.0003),
        (daily("Date,Open,Close,Adj Close", "1,0.068,0.068", "1,0.07,0.07"), 0.00068, 0.0007),
        (daily("date,euribor", -0.54, -0.55), -0.0054, -0.0055),
        (
            daily(
                '"";A.B.C;A.B.C_FLAGS\n"";Rendite, 1 Jahr;\nEinheit;Prozent;\n'
                "Stand vom;01.04.2021 12:00:00 Uhr;",
                "0,12;",
                ".;Kein Wert vorhanden",
                "-0,21;",
                separator=";",
            )
            + '\n"";Allgemein: erfunden.;',
            0.0012,
            -0.0021,
        ),
        ('"Date","Bank Rate"\n"15 Mar 21","1.25"\n"04 Mar 21","0.75"', 0.0075, 0.0125),
    ],
)
def test_percent_and_fractions_are_told_apart(read, text, first, last):
    found = read("rates", text)
    assert (found["first"], found["last"]) == (first, last)


@pytest.mark.parametrize("values", [(0.15, 0.25), (0.02, 0.05, 0.03) * 6])
def test_small_percentages_that_could_be_fractions_need_a_unit(read, values):
    with pytest.raises(InputError, match="--unit percent"):
        read("rates", daily("date,rate", *values))
    assert read("rates", daily("date,rate", *values), unit="percent")["first"] == values[0] / 100


def test_a_percent_sign_on_some_cells_only_is_refused(read):
    with pytest.raises(InputError, match=r"line 3.*lacks the percent"):
        read("rates", daily("date,rate", "2%", "0.02"))


@pytest.mark.parametrize(
    ("holds", "days", "growth"),
    [
        ("continuous", 365, np.exp(0.04)),
        ("effective", 365, 1.04),
        ("discount", 91, 100 / (100 - 4 * 91 / 360)),
        ("returns", 365 / 12, 1.04),
    ],
)
def test_a_quote_earns_what_its_convention_says(write, holds, days, growth):
    file = File(file=write("month,rate\n2021-01,4\n2021-02,4\n"), holds=holds)
    assert np.exp(Inputs().rates(file).values * days / 365) == pytest.approx(growth)


@pytest.mark.parametrize(
    "text",
    [
        '"","When","Claims"\n"1",1990-01-03 01:00:00,1200.5\n"2",1990-01-03 01:00:00,300\n'
        '"3",1990-02-01 02:00:00,99.5\n',
        "1200.5\n300\n99.5\n",
        "Schaden\n1.200,5\n300\n99,5\n",
        "loss\n1,200.5\n300\n99.5\n",
        "id;year;x\n7;1990;1 200,50 €\n9;1991;300 €\n4;1991;99,50 €\n",
        "Claim,Paid\n1,1200.5\n2,300\n3,99.5\n4,0\n5,\nTotal,1600\n",
    ],
)
def test_claims_are_found_among_other_columns(write, text):
    assert Inputs().claims(File(file=write(text))).tolist() == [1200.5, 300, 99.5]


def test_a_total_without_a_label_is_no_claim(read):
    assert read("claims", "loss\n1\n2\n4\n8\n15\n")["rows"] == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("building,contents\n5,7\n9,3\n", "--column"),
        ("loss\n5\n-2\n3\n", "line 3.*below zero"),
        ("loss\n5\nabout 2\n3\n", "line 3.*not a number"),
        ("loss\nabout 5\n2\n3\n", "line 2.*not a number"),
        (",when\n1,1990-01-03\n2,1990-01-04\n", "no column of claim sizes"),
        ("loss\n1.250\n850\n", "--decimal"),
    ],
)
def test_doubtful_claims_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read("claims", text)
