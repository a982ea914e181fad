"""A contract's states: which are allowed, and their order."""

from functools import lru_cache
from typing import NamedTuple

from markets.core.errors import require

MOST_STATES = 50


class States(NamedTuple):
    """A contract's states in order. First come the `valued` ones, from which a payment can still
    follow, and then the rest of the `tracked` ones, which a life can leave."""

    names: tuple[str, ...]
    valued: int
    tracked: int


@lru_cache(maxsize=256)
def ordered(
    states: tuple[str, ...], moves: tuple[tuple[str, str], ...], paying: tuple[str, ...]
) -> States:
    valued = set(paying)
    for _ in states:
        valued |= {source for source, target in moves if target in valued}
    tracked = valued | {source for source, _ in moves}
    names = sorted(states, key=lambda state: (state not in valued, state not in tracked))
    return States(tuple(names), len(valued), len(tracked))


@lru_cache(maxsize=256)
def check_states(
    states: tuple[str, ...],
    start: str | None,
    moves: tuple[tuple[str, str], ...],
    due: tuple[tuple[str, str | None], ...],
) -> None:
    """`due` has each payment's state and target. A large book has few such layouts."""
    require(len(set(states)) == len(states), "states must differ from each other")
    require(0 < len(states) <= MOST_STATES, f"states must number 1 to {MOST_STATES}")
    require(due, "the contract has no payments")
    for state in [
        start or states[0],
        *(state for state, _ in due),
        *(s for move in moves for s in move),
    ]:
        require(state in states, f"{state!r} is not among the states {list(states)}")
    for source, target in moves:
        require(source != target, f"a transition leads from {source!r} to itself")
        once = moves.count((source, target)) == 1
        require(once, f"the transition from {source!r} to {target!r} is given twice")
    for state, to in due:
        require(
            to is None or (state, to) in moves,
            f"a payment is due on {state!r} to {to!r}, which is no transition",
        )
