"""Programs that were written for a release keep working, and a seed keeps its paths and lives."""

import json
from pathlib import Path

import pytest

import hedgesim
from hedgesim.cli import application
from tests import release_surface
from tests.release_surface import RELEASES

RELEASED = {
    number: json.loads(Path(__file__).with_name(f"release-{number}.json").read_text())
    for number in RELEASES
}
TOLERANCES = {"value": 0.01, "risk": 0.01, "run": 0.02, "ruin": 0.003}
"""The share by which a better solver may move each command's figures."""
FREE = {"unexplained", "shares", "market_parts", "sharing", "theta", "gamma"}
FREE |= {"worst_path", "skewness", "skewness_se"}
"""These fields must stay, but hold rests or details of a solver, and may take any value."""
LEAST_SCALE = 0.05
"""A smaller figure is held only as closely as one of this size. The books' funds are about 100."""

each_release = pytest.mark.parametrize("release", RELEASES)


def missing(released, present):
    """The words that each place had and has lost."""
    lost = {
        at: set(words.split()) - set(present.get(at, "").split()) for at, words in released.items()
    }
    return {at: words for at, words in lost.items() if words or at not in present}


@each_release
def test_every_name_takes_the_calls_that_it_took(release):
    present = release_surface.names(RELEASES[release].packages)
    assert not RELEASED[release]["names"].keys() - present.keys()
    for name, old in RELEASED[release]["names"].items():
        if name.endswith(".View"):  # Only the loop makes one, from parts that were never exported.
            continue
        new, ordered = present[name], [each for each in old if not each.startswith("*")]
        for before, now in zip(ordered, new[: len(ordered)], strict=True):
            assert now == before or now.startswith(f"{before.rstrip('=')}="), name
        assert {each.lstrip("*") for each in old[len(ordered) :]} <= {e.lstrip("*") for e in new}
        assert all("=" in each for each in new if each not in old), f"{name} needs more"


@each_release
def test_the_package_offers_every_released_name(release):
    exported = {name.split(".")[1] for name in RELEASED[release]["names"]}
    assert exported <= set(hedgesim.__all__)
    assert all(getattr(hedgesim, name).__name__ == name for name in exported)


@each_release
def test_every_command_keeps_its_flags(release):
    assert not missing(RELEASED[release]["flags"], release_surface.flags(application()))


@each_release
def test_every_table_of_a_scenario_keeps_its_keys(release):
    assert not missing(RELEASED[release]["keys"], release_surface.keys())


def moved(old, new, place, tolerance, scale=LEAST_SCALE):
    """Yield each field that is gone or has moved. Fields may be added, and sentences may change."""
    if isinstance(old, dict):
        scale = max(old.get("sd") or old.get("difference_se") or scale, LEAST_SCALE)
        for key, inner in old.items():
            if key not in new:
                yield f"{place}.{key} is gone"
            elif key != "notes":
                allowed = None if key in FREE else tolerance
                yield from moved(inner, new[key], f"{place}.{key}", allowed, scale)
    elif isinstance(old, list):
        for index, inner in enumerate(old):
            yield from moved(inner, new[index], f"{place}.{index}", tolerance, scale)
    elif tolerance and isinstance(old, int | float):
        wanted = pytest.approx(old, rel=tolerance, abs=tolerance * scale)
        if new != wanted:
            yield f"{place} was {old}, and is {new}"


@pytest.mark.parametrize(
    ("release", "name"),
    [(number, name) for number in RELEASES for name in RELEASES[number].scenarios],
)
def test_a_seed_gives_the_released_draws_and_figures(release, name):
    old = RELEASED[release]["results"][name]
    new = release_surface.results(RELEASES[release].scenarios[name])
    assert not missing(old["columns"], new["columns"])
    for column, draws in old["draws"].items():
        assert new["draws"][column] == pytest.approx(draws, rel=1e-9), column
    for command, figures in old["figures"].items():
        assert not list(moved(figures, new["figures"][command], command, TOLERANCES[command]))
