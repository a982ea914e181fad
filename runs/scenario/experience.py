"""The key `experience`: whether lives move at random, as expected, or as a file lists."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from markets.core.clock import INSTANT, Clock
from markets.core.errors import InputError, require, suggestion
from markets.core.kernels import Integers
from markets.core.market import Market
from policies.book import Book
from policies.life.contract import Contract, Move, altered
from runs.files.findings import Findings
from runs.files.keys import MovesReading
from runs.scenario.book import Entry
from runs.scenario.files import Named, names_file
from runs.scenario.inputs import Inputs

if TYPE_CHECKING:
    from runs.files.lists.moves import Moves


class MovesFile(Named, MovesReading):
    """A file of actual deaths, lapses and other moves."""


def _experience(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, dict | MovesFile) or names_file(given):
        return MovesFile.model_validate(given, context=info.context)
    if given not in ("random", "expected"):
        raise ValueError(f'"random", "expected" or a file is needed, not {given!r}')
    return given


Experience = Annotated[Literal["random", "expected"] | MovesFile, PlainValidator(_experience)]


def experienced(
    book: Book,
    given: Experience | None,
    entries: Sequence[Entry],
    inputs: Inputs,
    market: Market,
    clock: Clock,
    later_ids: Sequence[str] = (),
) -> Book:
    """The book, on the clock's ticks, with the course that its lives are to take.

    `later_ids` are those of the policies in its extracts.
    """
    if given is None or given == "random":
        return book
    require(
        all(isinstance(policy, Contract) for policy in book.columns.forms),
        "it is for lives, and this book has claims too, which are always drawn",
    )
    if not isinstance(given, MovesFile):
        return book.changed(lambda form: altered(form, course=given))
    require(
        not any(entry.sales for entry in entries),
        'a list cannot name the policies that sales add: use "random" or "expected"',
    )

    def reader(path: Path, findings: Findings) -> list[tuple[Move, ...]]:
        from runs.files.lists.moves import read_moves  # The table reader loads slowly.
        from runs.files.tables.reading import read_table
        from runs.scenario.policy_ids import policy_ids

        moves = read_moves(read_table(path, given, findings), given)
        names = [*policy_ids(entries, inputs, moves), *later_ids]
        require(
            len(names) == len(book.policies),
            "a list of moves cannot follow a policy that paid_up_rate splits: leave that key out",
        )
        return _courses(moves, _ticks(moves, market, clock), names, book, clock)

    how = given, entries, clock, market.starts(clock)
    courses = zip(book.policies, inputs.read(given.file, "experience", how, reader), strict=True)
    listed = (replace(cast(Contract, policy), course=course) for policy, course in courses)
    return replace(book, policies=tuple(listed))


def _ticks(moves: "Moves", market: Market, clock: Clock) -> Integers:
    """The first tick at or after each move. One before the start has tick 0."""
    if moves.years is not None:
        return np.searchsorted(clock.times, moves.years - INSTANT)
    starts = market.starts(clock)
    if starts is None or starts.size > 1 or moves.dates is None:
        raise InputError(
            'its dates need model = "history" with windows = "once". Elsewhere give a column of '
            "years from the start"
        )
    days = market.days(clock, np.arange(1))[:, 0].astype("timedelta64[D]")
    return np.searchsorted(starts[0] + days, moves.dates)


def _courses(
    moves: "Moves", ticks: Integers, names: list[str], book: Book, clock: Clock
) -> list[tuple[Move, ...]]:
    """Each policy's moves, checked in their order against the lives who are left to make them."""
    from runs.files.lists.moves import state_named

    table = moves.table
    places = defaultdict(list)
    for place, name in enumerate(names):
        places[name].append(place)
    outside = (ticks < 1) | (ticks > clock.ticks)
    table.leave_out_rows(outside, "moves up to the run's start or after its end", sure=False)
    courses: list[list[Move]] = [[] for _ in names]
    present: dict[int, Counter[str]] = {}
    for row in (row for row in np.argsort(ticks, kind="stable").tolist() if not outside[row]):
        name = moves.policies[row]
        lives = moves.lives[row]
        time = clock.time(int(ticks[row]))
        try:
            require(name in places, f"there is no policy {name!r}; {suggestion(name, names[:999])}")
            begun = [at for at in places[name] if book.joins[at] < time - INSTANT]
            require(begun, f"the policy {name!r} is in no extract from before then")
            held_then = [at for at in begun if time < book.ends[at] + INSTANT]
            require(held_then, f"the policy {name!r} had ended by then")
            place, *others = held_then
            require(not others, f"the book has more than one policy called {name!r}")
            policy = cast(Contract, book.policies[place])
            held = present.setdefault(place, Counter({policy.start: int(np.ceil(policy.lives))}))
            target = state_named(moves.targets[row], policy.states)
            sources = [each.source for each in policy.transitions if each.target == target]
            require(
                sources,
                f"the policy {name!r} has no move {moves.targets[row]!r}, but those to "
                f"{sorted({each.target for each in policy.transitions})}",
            )
            if stated := moves.sources[row]:
                sources = [each for each in sources if each == state_named(stated, policy.states)]
            sources = [each for each in sources if held[each]]
            require(len(sources) < 2, f"they could come from {sources}: add a column called from")
            left = held[sources[0]] if sources else 0
            require(lives <= left, f"{lives:,} lives of {name!r} move, but {left:,} are left to")
        except InputError as error:
            raise table.fault(row, None, str(error)) from None
        if lives and target:
            held.update({sources[0]: -lives, target: lives})
            courses[place].append(Move(time - book.joins[place], sources[0], target, lives))
    return [tuple(course) for course in courses]
