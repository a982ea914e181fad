"""Funds that a file defines."""

import pytest

from markets import InputError
from runs import load
from runs.studies.study import Study
from tests.support import policy, scenario

INDICES = {"bonds": {"volatility": 0.05}, "cash": {"volatility": 0.0}}


def allocation(tmp_path, text, held, funds=None, **keys):
    (tmp_path / "map.csv").write_text(text)
    fund_map = {"file": str(tmp_path / "map.csv")} | keys
    given = scenario(policies=policy(allocation=held), indices=INDICES, fund_map=fund_map)
    return dict(Study(load(given | {"funds": funds or {}})).book.policies[0].allocation)


NUMBERED = ",1,2,3\n1,1,0,0\n2,0.6,0.4,0\n3,0.2,0.3,0.5\n"


def test_funds_are_named_by_the_rows_and_indices_by_the_key(tmp_path):
    mix = allocation(tmp_path, NUMBERED, {"2": 0.5, "3": 0.5}, indices=["index", "bonds", "cash"])
    assert mix == pytest.approx({"index": 0.4, "bonds": 0.35, "cash": 0.25})


def test_columns_may_share_an_index(tmp_path):
    mix = allocation(tmp_path, NUMBERED, "3", indices=["index", "bonds", "bonds"])
    assert mix == pytest.approx({"index": 0.2, "bonds": 0.8})


def test_headings_name_the_indices_by_default(tmp_path):
    text = "fund,bonds,index\nbalanced,30,70\nbonds,100,0\n"
    assert allocation(tmp_path, text, "balanced") == pytest.approx({"index": 0.7, "bonds": 0.3})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "fund_map: the scenario has no index '1'"),
        ({"indices": ["index", "bonds"]}, "fund_map: indices has 2 names, but the file has 3"),
        ({"indices": ["index", "bond", "cash"]}, "did you mean 'bonds'"),
        ({"indices": ["index", "bonds", "cash"], "funds": {"2": {"cash": 1}}}, "funds.2: an index"),
    ],
)
def test_a_map_that_does_not_fit_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        allocation(tmp_path, NUMBERED, "2", **keys)
