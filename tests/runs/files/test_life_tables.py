"""Life tables in the forms of their publishers, with invented numbers."""

import math

import pytest

from markets.core.errors import InputError
from runs import load, value
from runs.studies.inspection import inspect
from tests.support import policy, scenario

pytestmark = pytest.mark.filterwarnings("ignore::markets.core.errors.InputWarning")

Q = {"60": 0.01, "61": 0.02, "62": 0.04}
LIVES = (100000, 99000, 97020)


def rows(header, pattern):
    lines = (
        pattern.format(
            x=x, next=int(x) + 1, q=q, l=lives, k=f"{1000 * q:g}", c=str(q).replace(".", ",")
        )
        for (x, q), lives in zip(Q.items(), LIVES, strict=True)
    )
    return "\n".join([header, *lines]) + "\n"


HMD = rows(
    "Nowhere, Life tables (period 1x1), Males\tLast modified: 01 Jan 2020\n\n"
    "  Year   Age    mx    qx    lx    Lx\n"
    "  2018    60   0.5   0.4    10     8\n  2018   61+   0.9   1.0     6     5",
    "  2019    {x}   0.3   {q}   {l}   7",
)
FORMS = {
    "plain": (rows("age,q", "{x},{q}"), {}),
    "no header": (rows("", "{x} {q}"), {}),
    "survivors": (rows("x,lx,Lx", "{x},{l},5") + "63,93139.2,5\n", {}),
    "survival": ("age,px\n60,0.99\n61,0.98\n62,0.96\n", {}),
    "hazards": ("age,mx\n" + "\n".join(f"{x},{-math.log1p(-q)}" for x, q in Q.items()), {}),
    "per mille": (rows("Age,1000 qx", "{x},{k}"), {}),
    "percent signs": ("Age,Rate\n60,1%\n61,2%\n62,4%\n", {}),
    "hmd": (HMD, {"year": 2019}),
    "ssa": (
        rows(
            "Period life table\nInvented\nYear,x,q(x),l(x),L(x)\n2000,60,0.5,9,9",
            "2001,{x},{q},{l},9",
        ),
        {"year": 2001},
    ),
    "ssa by year": (
        "Death probabilities\nYear," + ",".join(map(str, range(60, 72))) + "\n"
        f"2000{',0.5' * 12}\n2001,0.01,0.02,0.04{',0.5' * 9}\n",
        {"year": 2001},
    ),
    "years across": (rows("Age,2019,2020", "{x},0.5,{q}"), {"year": 2020}),
    "ons": (
        rows(
            "National life tables\n\nMales,,,,,Females,,,\nage,mx,qx,lx,,age,mx,qx,lx",
            "{x},0.5,0.5,9,,{x},0.5,{q},{l}",
        ),
        {"column": "Females"},
    ),
    "destatis": (
        rows(
            "Tabelle: 1\nSterbetafeln;;;;;;\n;Geschlecht;;;;;\n;männlich;;;weiblich;;\n"
            ";Sterbewahrscheinlichkeit [q(x)];;Überlebende [l(x)];"
            "Sterbewahrscheinlichkeit [q(x)];;Überlebende [l(x)]\n2020/22;;;;;;",
            "{x} Jahre;{c};e;{l};0,5;e;9",
        )
        + '__________\n"q(x) = eins\nl(x) = zwei"\nStand: 01.01.2024 / 10:00:00\n',
        {"column": "männlich"},
    ),
    "cdc": (
        rows(
            "Table 1,,\n,Probability of dying between ages x and x + 1,Number surviving to age x\n"
            "Age (years),qx,lx",
            '{x}–{next},{q},"{l:,}"',
        ),
        {},
    ),
    "by sex": (rows("sex,age,qx\nF,60,0.5", "Total,{x},{q}"), {"where": {"sex": "total"}}),
    "M for men": (rows("Age,M,F", "{x},{q},0.5"), {"column": "M"}),
    "men and women": (rows("Alter;qx;qy", "{x};0,5;{c}"), {"column": "qy"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_publishers_form_gives_q(read, form):
    text, keys = FORMS[form]
    q = read("mortality", text, **keys)["q"]
    assert {age: q[age] for age in Q} == pytest.approx(Q)
    if keys:
        with pytest.raises(InputError, match=f"--{next(iter(keys))}"):
            read("mortality", text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,improvement\n60,0.01\n61,0.02\n", "improvement scale"),
        ("age,male\n60,0.015\n61,0.012\n", "improvement scale"),
        ("age,qx\n60,-0.01\n61,0.02\n", "line 2.*below zero"),
        ("age,qx\n60,10\n61,20\n", "line 2.*per-mille"),
        ("age,qx\n0,0.01\n1-4,0.02\n5-9,0.02\n", "line 3.*group of ages"),
        ("age,qx\n60,0.01\n65,0.02\n", "line 3.*every single year"),
        ("age,qx\n60,0.01\n61,\n62,0.02\n", "line 4.*every single year"),
        ("age,qx\n60,0.01\n60.5,0.02\n", "line 3.*whole age"),
        ("age,lx\n60,100\n61,101\n", "line 3.*exceeds"),
        ("age,ex\n60,20.5\n61,19.7\n", "none of q"),
    ],
)
def test_what_is_no_life_table_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read("mortality", text)


def xtbml(content="Insured Lives Mortality", doctype=""):
    def axes(*names):
        return "<MetaData>" + "".join(f'<AxisDef id="{name}"/>' for name in names) + "</MetaData>"

    return f"""<?xml version="1.0" encoding="utf-8"?>{doctype}
    <XTbML><ContentClassification><ContentType>{content}</ContentType></ContentClassification>
    <Table>{axes("Age", "Duration")}<Values>
      <Axis t="59"><Axis><Y t="1"/><Y t="2">0.003</Y></Axis></Axis>
      <Axis t="60"><Axis><Y t="1">0.001</Y><Y t="2">0.002</Y></Axis></Axis></Values></Table>
    <Table>{axes("Age")}<Values><Axis><Y t="61">0.02</Y><Y t="62">0.04</Y></Axis></Values></Table>
    </XTbML>"""


def export(content="Insured Lives Mortality"):
    return (
        f'Table Name:,"An “invented” table",\nContent Type:,{content},\n\nTable # ,1,\n'
        'Scaling Factor:,0,\n"Row, Column (if applicable)->id:",Age,Duration\n\n'
        "Row\\Column,1,2\n59,,0.003\n60,0.001,0.002\n\nTable # ,2,\n"
        '"Row, Column (if applicable)->id:",Age,\n\nRow\\Column,1,\n61,0.02,\n62,0.04,\n'
    ).encode("cp1252")


@pytest.mark.parametrize("form", [xtbml, export])
def test_the_soas_forms_give_select_rates_and_refuse_a_scale(read, form):
    assert read("mortality", form(), issue_age=60)["q"] == {"60": 0.001, "61": 0.002, "62": 0.04}
    assert read("mortality", form())["q"] == {"61": 0.02, "62": 0.04}
    with pytest.raises(InputError, match="no issue age 59"):
        read("mortality", form(), issue_age=59)
    with pytest.raises(InputError, match="Projection Scale"):
        read("mortality", form("Projection Scale"))


def test_xml_entities_are_not_expanded(read):
    with pytest.raises(InputError, match="entities"):
        read("mortality", xtbml("&word;", '<!DOCTYPE XTbML [<!ENTITY word "Life">]>'))


def worth(mortality):
    book = policy(lives=1, age=60, term=3, guarantee=0, mortality=mortality)
    return value(scenario(policies=book, hedgers=[]))["value"]


def test_a_scenario_names_a_table(write):
    assert worth(write(FORMS["plain"][0])) == pytest.approx(0.99 * 0.98 * 0.96)
    keys = {"file": write(HMD, "hmd.txt"), "year": 2019, "multiplier": 0.5}
    assert worth(keys) == pytest.approx(0.995 * 0.99 * 0.98)
    loaded = load(scenario(policies=policy(mortality=keys)))
    assert load(loaded.resolved()).checked == loaded.checked


@pytest.mark.filterwarnings("ignore")
def test_a_table_of_the_soa_agrees_with_pymort():
    pymort = pytest.importorskip("pymort")
    q = pymort.MortXML.from_id(2585).Tables[0].Values["vals"]
    assert worth("soa:2585") == pytest.approx((1 - q.loc[60:62]).prod())


def test_the_soas_irregular_tables_are_not_misread():
    pytest.importorskip("pymort")
    with pytest.raises(InputError, match="scale"):  # It is filed as annuitant mortality.
        inspect("mortality", {"file": "soa:3139"})
    q = inspect("mortality", {"file": "soa:3601"}, 45)["q"]  # Its ultimate rows are issue ages.
    assert 1 < q["60"] / q["59"] < 1.3
    assert 0.1 < inspect("mortality", {"file": "soa:2755"})["q"]["0"] < 0.2  # It lists survivors.


@pytest.mark.parametrize(
    ("mortality", "message"),
    [
        ("g82", "did you mean 'g82m'"),
        ("absent.csv", "cannot read .*absent.csv"),
        ("soa:vbt", "a table's number"),
        ({"law": "g82m", "year": 2019}, "year needs a file"),
    ],
)
def test_a_wrong_name_is_explained(mortality, message):
    with pytest.raises(InputError, match=message):
        worth(mortality)
