"""What a run's training found, in words."""

from typing import Any

from markets.core.errors import naming, require
from runs.analysis.wording import number
from runs.store.hedges import Hedge
from runs.store.parts import read_part
from runs.store.stored import Stored

TRAINING = "training"
"""The key of a simulation's facts that describes its trained hedges, by hedger."""

OBJECTIVES = {
    "expected_shortfall": "expected shortfall",
    "sd": "SD",
    "mse": "mean square",
    "semi_variance": "semi-variance",
    "exponential_utility": "certainty equivalent",
}


def stored_hedges(stored: Stored, place: str = "") -> dict[str, Hedge]:
    """By hedger, those that the simulation at `place` used."""
    hedges = {}
    for name, facts in stored.manifest["simulations"][place].get(TRAINING, {}).items():
        file = facts["file"]
        with naming(f"{stored.folder} is damaged: {file}"):
            content = read_part(stored.folder, file, stored.manifest["parts"][file])
            require(content, "it is not as written. Its run's command with --resume repairs it")
            hedges[name] = Hedge.read(content or b"")
    return hedges


def seen_before(name: str, figures: dict[str, Any]) -> str:
    first, last = figures["prices"]
    return (
        f"“{name}” was trained on prices from {first} to {last}, which overlap those under test, "
        "so its figures are not out of sample. Train it on earlier prices with basis.end"
    )


def training_notes(training: dict[str, dict[str, Any]]) -> list[str]:
    notes = []
    for name, figures in training.items():
        notes.append(_verdict(name, figures))
        if figures["in_sample"]:
            notes.append(f"{seen_before(name, figures)}.")
    return notes


def _verdict(name: str, figures: dict[str, Any]) -> str:
    measure = OBJECTIVES[figures["objective"]]
    paths = f"{figures['validation_paths']:,}"
    if not figures["improved"]:
        return (
            f"“{name}” keeps its starting point, the risk-minimizing hedge: on {paths} validation "
            f"paths, training did not lower the {measure} by two standard errors."
        )
    start, trained, gain = (number(figures[key]) for key in ("start", "trained", "gain"))
    verdict = (
        f"On {paths} validation paths, training took the {measure} of “{name}” from the "
        f"risk-minimizing hedge's {start} to {trained}."
    )
    if (premium := figures["gain_from_premium"]) is None:
        return verdict
    return (
        f"{verdict} It speculates: without a risk premium that gain of {gain} would be "
        f"{number(figures['gain'] - premium)}, so {number(premium)} is owed to the premium."
    )
