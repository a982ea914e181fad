"""Folders that earlier releases wrote keep opening. Never write these folders again: a new
format version gets folders of its own. All prices and curves are invented."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from markets.core.errors import InputWarning
from runs import Results
from runs.store.manifest import FORMAT_VERSION

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("format-*/*/manifest.json"))
each_folder = pytest.mark.parametrize("folder", FOLDERS, ids=lambda f: f"{f.parent.name}-{f.name}")


def expected(folder):
    return json.loads((folder.parent / "expected.json").read_text())[folder.name]


def test_every_format_has_its_folders():
    stored = {Results(folder).manifest["format_version"] for folder in FOLDERS}
    assert stored == set(range(1, FORMAT_VERSION + 1))


@each_folder
def test_the_figures_are_those_that_it_was_written_with(folder):
    wanted, found = expected(folder)["figures"], Results(folder).figures
    for name, figures in wanted.pop("hedgers").items():
        assert {key: found["hedgers"][name][key] for key in figures} == pytest.approx(figures)
    assert {key: found[key] for key in wanted} == pytest.approx(wanted)
    for field, hedgers in expected(folder).get("by_hedger", {}).items():
        for name, figures in hedgers.items():
            assert {key: found[field][name][key] for key in figures} == pytest.approx(figures)


@each_folder
def test_every_table_opens_whole(folder):
    results = Results(folder)
    for name, shape in expected(folder)["tables"].items():
        table = getattr(results, name)() if hasattr(results, name) else results.table(name)
        assert len(table) == shape["rows"]
        assert set(table) >= set(shape["columns"])
    costs = results.ledger().groupby(["hedger", "path"]).cost.last()
    outcomes = results.outcomes().set_index(["hedger", "path"]).loc[costs.index]
    np.testing.assert_allclose(costs, outcomes.price + outcomes.error)


@each_folder
def test_its_report_can_be_written(folder, tmp_path):
    results = Results(shutil.copytree(folder, tmp_path / "copy"))
    page = Path(results.report()).read_text("utf-8")
    assert all(name in page for name in results.figures["hedgers"])


def test_a_replay_with_todays_reserves_says_how_far_it_is_from_what_was_stored():
    results = Results(Path(__file__).parent / "format-1" / "ratchet")
    for path, stored in results.outcomes().query("hedger == 'edge'").groupby("path"):
        with pytest.warns(InputWarning, match=f"stored a price of {stored.price.item():.8g} and"):
            rebuilt = results.replay(path, hedger="edge")["outcomes"]
        assert rebuilt.price.item() == pytest.approx(stored.price.item(), rel=1e-3)
        before_costs = [(each.error - each.trading_costs).item() for each in (stored, rebuilt)]
        assert before_costs[0] == pytest.approx(before_costs[1], abs=1e-3 * stored.price.item())
