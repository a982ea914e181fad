"""The shipped notebook runs in a real kernel."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# It follows the notebook's own cells, and sees their names.
CHECKS = """
whole = results.profit("year").query("item == 'net'").set_index("hedger")["total"]
assert (year["total"] * 1e6 - whole).abs().max() < 1
assert abs(whole["delta and rho"]) < abs(whole["delta"]) < -whole["unhedged"]
opening = results.outcomes()["price"][0]
assert abs(today["groups"]["value"].sum() / opening - 1) < 1e-3
"""


@pytest.mark.slow
def test_the_notebook_runs_and_shows_a_bar_a_table_and_a_chart(tmp_path, monkeypatch):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    shown = [each.get("data", {}) for cell in notebook.cells for each in cell.get("outputs", ())]
    pages = [each.get("text/html", "") for each in shown]
    assert sum('<progress value="1" max="1">' in page for page in pages) == 1
    assert any("results/scenario" in page and "<table>" in page for page in pages)
    assert any("image/png" in each for each in shown)
