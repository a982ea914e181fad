"""Whether an extract can be the book that the one before it has become."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from markets.core.errors import warn
from markets.core.funds import Allocation, underlying
from markets.core.kernels import Array, Integers
from markets.core.quote import Quote
from policies.life.contract import Contract
from policies.life.dates import SAME_HOUR
from policies.policy_columns import AGE
from runs.files.findings import as_named, naming_file, shown
from runs.scenario.succession.extracts import Extract

_FEW = 20
"""In a book of fewer rows a single sale can change the total severalfold."""
_USUAL_TOLERANCE, _AMONG_FEW = 0.5, 4.0
_FROM_TODAY = (
    *("deferral", "premium_term", "deposit_term", "rollup_term", "base_bonus_term"),
    "segment_return",
)
"""The keys, besides the age, the term and the duration, that count from or to an extract's date."""


@dataclass(frozen=True, eq=False)
class Successive:
    """Two extracts in a row, with the market on the day of each."""

    earlier: Extract
    later: Extract
    then: Quote
    now: Quote

    def check(self) -> None:
        with naming_file(self.later.keys.file):
            self._require_later()
            self._require_near()
        self._doubt_ageing()

    @cached_property
    def _matched(self) -> tuple[Integers, Integers]:
        """The rows, in each of the two, of the ids that both have."""
        known = self.earlier.row_of
        pairs = [(known[name], row) for name, row in self.later.row_of.items() if name in known]
        old, new = np.array(pairs, np.int64).reshape(-1, 2).T
        return old, new

    @cached_property
    def _times(self) -> dict[str, tuple[Array, Array]]:
        """The matched policies' figures that move with time, in each of the two."""
        old, new = map(_times_of, (self.earlier, self.later), self._matched)
        return {key: (old[key], new[key]) for key in old}

    def _require_later(self) -> None:
        old_term, new_term = self._times["term"]
        old_age, new_age = self._times["age"]
        younger = (new_term > old_term + SAME_HOUR) & (new_age < old_age + SAME_HOUR)
        younger |= (new_age < old_age - SAME_HOUR) & (new_term > old_term - SAME_HOUR)
        if 2 * younger.sum() > younger.size:
            at = int(younger.argmax())
            row = int(self._matched[1][at])
            raise self.later.table.fault(
                row,
                None,
                f"the extracts are out of order: {self._id(row)} has an age of {new_age[at]:.4g} "
                f"and a term of {new_term[at]:.4g}, but had {old_age[at]:.4g} and "
                f"{old_term[at]:.4g} in {self._earlier_name}. Most policies go back like this",
            )

    def _require_near(self) -> None:
        """An account need not follow the market, so any total between the earlier one and that
        after the market's move counts as the rolled one."""
        earlier = self.earlier
        later = self.later
        stated = _funds(earlier, self.then)
        stated *= earlier.policies.terms > self.now.time - self.then.time + SAME_HOUR
        still, moved = (np.bincount(earlier.rows, each) for each in (stated, stated * self._growth))
        found = np.bincount(later.rows, _funds(later, self.now))
        tolerance = later.keys.extract_tolerance
        limit = 1 + (tolerance or (_AMONG_FEW if len(still) < _FEW else _USUAL_TOLERANCE))
        old, new = self._matched
        expected = np.zeros(found.size)
        expected[new] = moved[old]
        for whose, before, rows in (
            ("the policies that both have", old, new),
            (f"its {found.size:,} rows", np.arange(still.size), np.arange(found.size)),
        ):
            low, high = sorted((still[before].sum(), moved[before].sum()))
            total = found[rows].sum()
            if not low or low / limit <= total <= high * limit:
                continue
            gaps = np.abs(found - expected)[rows]
            worst = int(rows[gaps.argmax()])
            text = (
                f"the total fund of {whose} is {total:,.6g}, which is far from the "
                f"{moved[before].sum():,.6g} that {self._earlier_name} rolls forward to. "
            )
            if total < low and rows is not new:
                worst = found.size - 1
                text += f"The rows end here, and {still.size - old.size:,} ids are gone"
            else:
                text += f"{self._id(worst)} differs most, with {found[worst]:,.6g} for "
                text += f"{expected[worst]:,.6g}"
            raise later.table.fault(
                worst, None, f"{text}. If that is right, raise extract_tolerance"
            )
        if stated.any() and not old.size:
            self._warn(f"none of its ids is in {self._earlier_name}, so all of it is new business")

    @property
    def _growth(self) -> Array:
        """That of each earlier policy's fund, before fees and withdrawals."""

        @cache
        def grown(mix: Allocation) -> float:
            return float(underlying(self.now, mix).spot[0] / underlying(self.then, mix).spot[0])

        return self.earlier.policies.column(lambda form: grown(form.allocation))

    def _doubt_ageing(self) -> None:
        """What an extract fails to move on would show as a change in the policies."""
        stuck = [
            key
            for key, (old, new) in self._times.items()
            if 2 * np.sum(np.abs(new - old) < SAME_HOUR) > old.size and (key != "age" or old.any())
        ]
        stuck += [key for key in _FROM_TODAY if self.later.keys.defaults.get(key)]
        if stuck:
            warn(
                f"extracts: most policies keep their {' and '.join(stuck)} from one extract to the "
                "next, which then shows among the changes. Give exact figures in columns, or dates"
            )

    def _id(self, row: int) -> str:
        return shown(list(self.later.row_of)[row])

    @property
    def _earlier_name(self) -> str:
        keys = self.earlier.keys
        if keys.file == self.later.keys.file and keys.valuation_date:
            return f"the extract of {keys.valuation_date}"
        return Path(as_named(keys.file)).name

    def _warn(self, text: str) -> None:
        warn(f"{Path(as_named(self.later.keys.file)).name}: {text}")


def _times_of(extract: Extract, rows: Integers) -> dict[str, Array]:
    """A duration counts only where it places the dates of an account."""
    policies = extract.policies
    first = np.searchsorted(extract.rows, rows)
    durations = policies.column(lambda form: form.duration if _has_dates(form) else np.nan)
    times = {"age": policies.own[:, AGE], "term": policies.terms, "duration": durations}
    return {key: each[first] for key, each in times.items()}


def _has_dates(contract: Contract) -> bool:
    account = contract.account
    return bool(account and (account.events or account.clauses or account.segments))


def _funds(extract: Extract, quote: Quote) -> Array:
    """Each policy's fund or, without one, its largest sum."""
    policies = extract.policies
    held = policies.column(lambda form: form.account.opening if form.account else 1.0)
    funds: Array = policies.sizes(float(quote.spot[0])) * held
    return funds
