"""The fund's own moves on a tree, whose nodes drift with its forward price."""

import math

from markets.core.kernels import Array, borrowing, exp, widen
from markets.grids.diffusion import probabilities
from policies.valuation.sharing.trees.calendar import INTEREST, VARIANCE, Curves, gathered
from policies.valuation.sharing.trees.events import Tree


@borrowing
def walk(tree: Tree, period: tuple[float, float], curves: Curves, spare: Array) -> None:
    """The discounted expectation at a period's start of the values at its end.

    spare: an array of the tree's shape.
    """
    widen()
    (modes, count, (_, spacing)), (start, end), totals = tree, period, curves[0]
    variance = gathered(totals, VARIANCE, end) - gathered(totals, VARIANCE, start)
    discount = exp(gathered(totals, INTEREST, start) - gathered(totals, INTEREST, end))
    # A month would need a whole number, and rounding must not change it from one bump to the next.
    pairs = max(math.ceil(1.5 * variance / spacing**2 - 0.03), 1)
    up, down = probabilities(max(variance, 0.0) / (2 * pairs), 0.0, spacing)
    for pair in range(pairs):
        old, new = (spare, modes) if pair % 2 else (modes, spare)
        for mode in range(len(modes)):
            _two_moves(old[mode], new[mode, :count], up, down)
    for mode in range(len(modes)):
        own, moved = modes[mode], spare[mode]
        if pairs % 2:
            for node in range(count):
                own[node] = discount * moved[node]
        else:
            for node in range(count):
                own[node] *= discount


@borrowing
def _two_moves(old: Array, new: Array, up: float, down: float) -> None:
    """At the ends the values are linear in the account, and so keep their expectation."""
    widen()
    stay, last = 1 - up - down, new.size - 1
    a, b, c, d, e = down**2, 2 * down * stay, stay**2 + 2 * up * down, 2 * up * stay, up**2
    for node in range(new.size - 4):
        near = b * old[node + 1] + c * old[node + 2] + d * old[node + 3]
        new[node + 2] = near + (a * old[node] + e * old[node + 4])
    new[0], new[1], new[last - 1], new[last] = old[0], old[1], old[last - 1], old[last]
