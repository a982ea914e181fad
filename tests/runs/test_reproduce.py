import json

import pytest

from runs.reproduction.catalogue import TABLES
from runs.reproduction.table import Row


def recomputed(hedgesim, name):
    code, output, errors = hedgesim("reproduce", name, "--json")
    assert (code, errors) == (0, "")
    return json.loads(output)["tables"][name]


@pytest.mark.parametrize("name", [name for name, table in TABLES.items() if not table.explanation])
def test_a_table_without_an_explanation_agrees(hedgesim, name):
    table = recomputed(hedgesim, name)
    assert table["rows"]
    assert table["agrees"], [row for row in table["rows"] if not row["agrees"]]


def test_mollers_table_2_prints_the_part_from_deaths(hedgesim):
    for row in recomputed(hedgesim, "moller-2")["rows"]:
        printed = float(row["printed"])
        assert row["variant"] == pytest.approx(printed, rel=0.04, abs=5e-5)
        if not row["case"].endswith("guarantee 0"):
            assert row["recomputed"] > 1.1 * printed


def test_delongs_tables_follow_from_neither_reading(hedgesim):
    rows = recomputed(hedgesim, "delong-1")["rows"]
    assert [row["recomputed"] for row in rows] == pytest.approx([100.0005] * 4, abs=6e-4)
    wanted = [103.121, 103.412, 103.558, 103.685]  # By an independent finite-difference scheme.
    assert [row["variant"] for row in rows] == pytest.approx(wanted, abs=2e-3)
    code, output, _ = hedgesim("reproduce", "delong-2")
    assert code == 0
    assert "0 of 6 figures agree" in output
    assert "same inputs" in output


def test_agreement_allows_for_rounding_and_the_stated_error_only():
    assert Row("", "", "1.02e3", 1024.9).agrees
    assert not Row("", "", "1.02e3", 1025.1).agrees
    assert not Row("", "", "0.261", 0.2598).agrees
    assert Row("", "", "0.261", 0.2598, error=0.001).agrees


def test_an_unknown_table_is_refused_before_any_work(hedgesim):
    code, output, errors = hedgesim("reproduce", "lifelib", "moller1")
    assert (code, output) == (2, "")
    assert "did you mean 'moller-1'" in errors
