"""Programs that were written for release 1 keep working, and a seed keeps its paths and lives."""

import json
from pathlib import Path

import pytest

import hedgesim
from hedgesim.cli import application
from tests import release_1

RELEASED = json.loads(Path(__file__).with_name("release-1.json").read_text())


def missing(released, present):
    """The words that each place had and has lost."""
    lost = {
        at: set(words.split()) - set(present.get(at, "").split()) for at, words in released.items()
    }
    return {at: words for at, words in lost.items() if words or at not in present}


def test_every_name_takes_the_calls_that_it_took():
    present = release_1.names()
    assert not RELEASED["names"].keys() - present.keys()
    for name, old in RELEASED["names"].items():
        if name == "agents.View":  # Only the loop makes one, from parts that were never exported.
            continue
        new, ordered = present[name], [each for each in old if not each.startswith("*")]
        for before, now in zip(ordered, new[: len(ordered)], strict=True):
            assert now == before or now.startswith(f"{before.rstrip('=')}="), name
        assert {each.lstrip("*") for each in old[len(ordered) :]} <= {e.lstrip("*") for e in new}
        assert all("=" in each for each in new if each not in old), f"{name} needs more"


def test_the_package_offers_every_released_name():
    exported = {name.split(".")[1] for name in RELEASED["names"]}
    assert exported <= set(hedgesim.__all__)
    assert all(getattr(hedgesim, name).__name__ == name for name in exported)


def test_every_command_keeps_its_flags():
    assert not missing(RELEASED["flags"], release_1.flags(application()))


def test_every_table_of_a_scenario_keeps_its_keys():
    assert not missing(RELEASED["keys"], release_1.keys())


def assert_kept(old, new, place, scale=0.0):
    """Fields may be added and sentences may change. A figure may move by a solver's error."""
    if isinstance(old, dict):
        for key, inner in old.items():
            assert key in new, f"{place}.{key} is gone"
            if key != "notes":
                assert_kept(inner, new[key], f"{place}.{key}", old.get("sd") or scale)
    elif isinstance(old, list):
        for index, inner in enumerate(old):
            assert_kept(inner, new[index], f"{place}.{index}", scale)
    elif isinstance(old, int | float):
        assert new == pytest.approx(old, rel=3e-3, abs=3e-3 * scale + 1e-9), place


@pytest.mark.parametrize("name", release_1.SCENARIOS)
def test_a_seed_gives_the_released_draws_and_figures(name):
    old, new = RELEASED["results"][name], release_1.results(name)
    assert not missing(old["columns"], new["columns"])
    for column, draws in old["draws"].items():
        assert new["draws"][column] == pytest.approx(draws, rel=1e-9), column
    assert_kept(old["figures"], new["figures"], name)
