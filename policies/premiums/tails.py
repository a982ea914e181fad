"""Whether what a book pays has an exponential moment. No grid can tell, since each has an end."""

from markets.core.grid import Grid
from policies.book import Book
from policies.premiums.outcome import moves_in_steps


def surely_infinite(book: Book, grid: Grid, aversion: float) -> bool:
    """Whether E exp(aversion × H) is infinite. False means only that this cannot be shown.

    It is, if some payment rises with the index without bound and none falls with it: for the index
    has no exponential moment, except on a tree. And it is if claims have too heavy a tail.
    """
    slopes = [slope for policy in book.policies for slope in policy.far_slopes]
    if min(slopes) >= 0 < max(slopes) and not moves_in_steps(grid):
        return True
    return any(policy.too_heavy(grid, aversion) for policy in book.policies)
