"""A trained hedge as a JSON file: plain numbers, what they were trained for, and a checksum."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.learning import band
from agents.learning.observation import first_feature
from agents.learning.policy import Policy
from agents.learning.scales import Scales
from markets.core.errors import InputError, require
from markets.core.kernels import Array

FOLDER = "hedges"
_FORMAT, _VERSION = "hedgesim-hedge", 1
_SCALES = "units", "reaches", "shifts", "factors", "bounds"
_PARTS = {
    "trained_for": ("book", "instruments", "hedger", "scenario"),
    "figures": (
        *("objective", "confidence", "risk_aversion", "speculate", "improved"),
        *("start", "trained", "gain", "gain_se", "gain_from_premium"),
        *("paths", "steps", "validation_paths", "prices", "years"),
    ),
    "charts": ("curve", "bands", "start"),
}


@dataclass(frozen=True)
class Hedge:
    """trained_for: all that its training depended on.
    policy: None if training kept the starting point.
    figures, charts: what the training found.
    """

    trained_for: dict[str, Any]
    policy: Policy | None
    figures: dict[str, Any]
    charts: dict[str, Any]

    def as_file(self) -> bytes:
        body = {
            "trained_for": self.trained_for,
            "figures": self.figures,
            "charts": self.charts,
            "policy": self.policy and _plain(self.policy),
        }
        head = {"format": _FORMAT, "format_version": _VERSION, "sha256": digest(body)}
        return json.dumps(head | body, allow_nan=False).encode()

    @classmethod
    def read(cls, content: bytes) -> "Hedge":
        try:
            body = json.loads(content)
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is damaged, or no trained hedge: {error}") from error
        require(
            isinstance(body, dict) and body.pop("format", None) == _FORMAT,
            f"it is no trained hedge. A run stores those in its folder, under {FOLDER}/",
        )
        version = body.pop("format_version", None)
        checksum = body.pop("sha256", None)
        require(
            version == _VERSION,
            f"it has format version {version!r}, and this release reads {_VERSION}",
        )
        require(checksum == digest(body), "it is damaged: its content does not match its checksum")
        try:
            tables = ({key: body[part][key] for key in keys} for part, keys in _PARTS.items())
            policy = None if body["policy"] is None else _policy(body["policy"])
            return cls(next(tables), policy, *tables)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"it is damaged: a part is missing or misshapen ({error})") from error


def digest(content: Any) -> str:
    """The checksum of any JSON, however it is laid out in its file."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def file_names(hedgers: Iterable[str]) -> dict[str, str]:
    """For each hedger's name, a file's that is safe and distinct on every system."""
    names: dict[str, str] = {}
    for hedger in hedgers:
        stem = re.sub(r"[^a-z0-9]+", "-", hedger.lower())[:60].strip("-") or "hedge"
        while f"{FOLDER}/{stem}.json" in names.values() or re.fullmatch(_DEVICES, stem):
            stem += f"-{len(names)}"
        names[hedger] = f"{FOLDER}/{stem}.json"
    return names


_DEVICES = r"con|prn|aux|nul|com\d|lpt\d"
"""Windows allows no file of these names."""


def _plain(policy: Policy) -> dict[str, Any]:
    return {
        "order": list(policy.order),
        "features": list(policy.features),
        "risk": policy.scales.risk,
        **{name: getattr(policy.scales, name).tolist() for name in _SCALES},
        "costs": policy.costs.tolist(),
        "weights": [each.tolist() for each in policy.weights],
    }


def _policy(plain: dict[str, Any]) -> Policy:
    """Kernels do not check their indices, so every shape is checked here."""
    order = tuple(map(int, plain["order"]))
    features = tuple(map(str, plain["features"]))
    count = len(order)
    (first, second, last) = plain["weights"]
    require(order and sorted(order) == list(range(count)), "the order of the instruments")
    sizes = count, count, *[first_feature(count) + len(features)] * 3
    arrays = (_array(plain[name], size) for name, size in zip(_SCALES, sizes, strict=True))
    scales = Scales(float(_array(plain["risk"])), *arrays)
    require(scales.risk > 0 and scales.units.min() > 0, "the scales")
    weights = (
        _array(first, len(first), band.LOSS + 1 + len(features)),
        _array(second, len(second), len(first)),
        _array(last, band.OUTPUTS * count, len(second)),
    )
    return Policy(order, features, scales, _array(plain["costs"], count, 2), weights)


def _array(numbers: Any, *shape: int) -> Array:
    array = np.array(numbers, np.float64)
    require(array.shape == shape and np.isfinite(array).all(), f"an array of shape {shape}")
    return array
