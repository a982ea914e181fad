"""Lives that stand in for a pool's while only the start counts."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from policies.liability import JOURNAL, Experience, Incidents


class UnbuiltLives(Experience):
    """`make` builds the real ones, on one path, once anyone looks closer. `due` gives today's
    payments."""

    def __init__(self, make: Callable[[], Experience], due: Callable[[Quote], Array]) -> None:
        self._make = make
        self._due = due
        self._today: Quote | None = None

    @cached_property
    def built(self) -> Experience:
        lives = self._make()
        if self._today:
            lives.settle(self._today)
        return lives

    @property
    def waiting(self) -> bool:
        return "built" not in vars(self)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.built, name)

    def advance(self, quote: Quote) -> Incidents | None:
        return self.built.advance(quote)

    def settle(self, quote: Quote) -> Array | None:
        if self.waiting:
            self._today = quote
            return self._due(quote)
        return self.built.settle(quote)

    def income(self, quote: Quote) -> Level:
        return self.built.income(quote)

    def journal(self, quote: Quote) -> NDArray[np.void]:
        return np.empty(0, JOURNAL) if self.waiting else self.built.journal(quote)

    def learn(self, truth: Self, quote: Quote) -> None:
        self.built.learn(truth, quote)

    def foresee(self, final: Self) -> None:
        self.built.foresee(final)


def at_the_start(experiences: Sequence[Experience]) -> bool:
    """Whether some of them are still unbuilt, so that no tick can have passed."""
    return any(isinstance(each, UnbuiltLives) and each.waiting for each in experiences)


def built(experience: Experience) -> Experience:
    return experience.built if isinstance(experience, UnbuiltLives) else experience
