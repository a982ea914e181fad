"""The fund's own moves on a tree, whose nodes drift with its forward price."""

import math

from markets.core.kernels import Array, borrowing, exp, widen
from markets.grids.diffusion import probabilities
from policies.valuers.tree.coefficients import INTEREST, VARIANCE, Curves, gathered
from policies.valuers.tree.nodes import Tree


@borrowing
def walk(tree: Tree, start: float, end: float, curves: Curves, spare: Array) -> None:
    """The discounted expectation at `start` of the values at `end`. `spare` has their shape."""
    widen()
    modes = tree.modes
    spacing = tree.axis.spacing
    variance = gathered(curves, VARIANCE, end) - gathered(curves, VARIANCE, start)
    discount = exp(gathered(curves, INTEREST, start) - gathered(curves, INTEREST, end))
    # A month would need a whole number, and rounding must not change it from one bump to the next.
    pairs = max(math.ceil(1.5 * variance / spacing**2 - 0.03), 1)
    up, down = probabilities(max(variance, 0.0) / (2 * pairs), 0.0, spacing)
    for pair in range(pairs):
        old, new = (spare, modes) if pair % 2 else (modes, spare)
        for mode in range(len(modes)):
            _two_moves(old[mode], new[mode, : tree.used], up, down)
    for mode in range(len(modes)):
        own = modes[mode]
        moved = spare[mode]
        if pairs % 2:
            for node in range(tree.used):
                own[node] = discount * moved[node]
        else:
            for node in range(tree.used):
                own[node] *= discount


@borrowing
def _two_moves(old: Array, new: Array, up: float, down: float) -> None:
    """At the ends the values are linear in the account, and so keep their expectation."""
    widen()
    stay = 1 - up - down
    level = stay**2 + 2 * up * down
    for node in range(new.size - 4):
        near = 2 * down * stay * old[node + 1] + level * old[node + 2]
        near += 2 * up * stay * old[node + 3]
        new[node + 2] = near + (down**2 * old[node] + up**2 * old[node + 4])
    for node in (0, 1, new.size - 2, new.size - 1):
        new[node] = old[node]
