"""CTE70 and CTE98 of the greatest accumulated deficiency, with and without each hedge.

They are the building blocks of a principle-based reserve and of capital, and not a filing.
"""

import itertools
import math

import numpy as np

from runs.analysis.sample import Sample
from runs.analysis.statistics import Figures

LEVELS = {"cte70": 0.70, "cte98": 0.98}

_COLUMNS = {"deficiency": "", "deficiency_unhedged": "_unhedged"}
_ENOUGH = 200_000
"""The paths that place the quantile. The mean beyond it takes all paths, and is flat in the
quantile's error (Rockafellar and Uryasev), so memory need not grow with them."""


def tail_expectations(sample: Sample) -> dict[str, Figures]:
    """By hedger, discounted. It is empty for a single path, and where the mean is infinite."""
    facts = sample.facts
    paths = sample.facts["paths"]
    if paths < 2 or "deficiency" not in sample.columns or (facts["moments"] or 2) <= 1:
        return {}
    factor = facts["error_factor"] or 1.0
    parts = (np.stack(list(part.values())) for part in sample.parts(*_COLUMNS))
    first = [next(parts)]
    while len(first) * first[0].shape[-1] < _ENOUGH and (part := next(parts, None)) is not None:
        first.append(part)
    early = np.concatenate(first, axis=-1)
    ranks = [math.ceil(level * early.shape[-1] - 1e-9) - 1 for level in LEVELS.values()]
    early.partition(ranks, axis=-1)
    quantiles = np.moveaxis(early[..., ranks], -1, 0)
    sums, squares = np.zeros((2, *quantiles.shape))
    for part in itertools.chain(first, parts):
        for level, quantile in enumerate(quantiles):
            excess = np.maximum(part - quantile[..., None], 0.0)
            sums[level] += excess.sum(axis=-1)
            squares[level] += np.einsum("...i,...i", excess, excess)
    beyond = paths * (1 - np.array([*LEVELS.values()]))[:, None, None]
    means = (quantiles + sums / beyond).tolist()
    errors = (np.sqrt(np.maximum(squares - sums**2 / paths, 0.0)) / beyond).tolist()
    found: dict[str, Figures] = {name: {} for name in sample.names}
    for (index, own), (level, key) in itertools.product(
        enumerate(found.values()), enumerate(LEVELS)
    ):
        sure = facts["independent"] and beyond[level] >= 2 and (facts["moments"] or 3) > 2
        for column, suffix in enumerate(_COLUMNS.values()):
            own[key + suffix] = means[level][column][index]
            own[f"{key}{suffix}_se"] = errors[level][column][index] if sure else None
        hedged, unhedged = (each[index] for each in means[level])
        own[f"{key}_blended"] = hedged + factor * max(unhedged - hedged, 0.0)
    return found
