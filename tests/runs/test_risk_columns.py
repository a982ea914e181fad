"""The book's own columns come back from `risk` as they were given."""

import json

import numpy as np
import pandas as pd
import pytest

from hedgesim import risk
from runs.today.writing import records
from tests.support import put, scenario

LONG = 2**53 + 1
NONE = {"index": [], "rate": [], "volatility": []}


def entry(cells):
    frame = pd.DataFrame({"own": cells, "strike": 1})
    return {"file": frame, "ignore": "own", "type": "option", "kind": "put", "term": 1}


def test_an_infinite_value_in_an_ignored_column_is_kept_as_text(tmp_path):
    tables = risk(scenario(policies=entry([np.inf, 1.5])), tmp_path / "out", by="own", shocks=NONE)
    assert tables["policies"].own.tolist() == ["inf", "1.5"]
    assert '"inf"' in json.dumps(records(tables["groups"]), allow_nan=False)


@pytest.mark.parametrize(
    ("cells", "beside"),
    [
        (pd.array([LONG, None], "Int64"), []),
        ([LONG, 2], [put()]),
        ([LONG, 2], [entry([0.5, 2])]),
        ([LONG, 2], [entry([3, 4])]),
        ([str(-LONG), "2"], []),
    ],
)
def test_a_long_whole_number_keeps_its_digits(tmp_path, cells, beside):
    book = [entry(cells), *beside]
    tables = risk(scenario(policies=book), tmp_path / "out", by="own", shocks=NONE)
    assert str(tables["policies"].own[0]) == str(cells[0])
    assert f",{cells[0]}," in (tmp_path / "out/policies.csv").read_text().replace("'", "")
