"""Each tick's profit on the recorded paths, by item and by cause.

An item is the liability, one instrument, or the costs of trading. Its parts come each from its own
Greek or revaluation, and what they leave of the ledger's change is `unexplained`. Amounts here are
discounted, of shape (ticks, paths), and the row of tick 0 is left out.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.desk import Desk
from markets.core.kernels import Array, Mask
from markets.core.quote import INDEX
from markets.core.sensitivities import greek_name
from markets.instruments.instrument import IndexUnits
from policies.liability import NEW_BUSINESS
from simulator.explainer import book_source
from simulator.moves import INDICES
from simulator.recorder import Recording
from simulator.revaluation import SMILE

LIABILITY, COSTS, NET = "liability", "costs", "net"
UNEXPLAINED, COVER = "unexplained", "cover"

Parts = dict[str, Array]


def column_of(greek: str) -> str:
    return greek.replace(":", "_")


@dataclass(frozen=True, eq=False)
class Profit:
    """One hedger's. A gain is positive."""

    recording: Recording
    desks: Sequence[Desk]
    hedger: int

    @cached_property
    def items(self) -> dict[str, Parts]:
        account = self._account
        desk = self.desks[self.hedger]
        items = {LIABILITY: self._liability()}
        others = {name: account[f"gains_{name}"] for name in desk.names if name != INDEX}
        indices = {each.name for each in desk.instruments if isinstance(each, IndexUnits)}
        for name in desk.names:
            gains = account["gains"] - sum(others.values()) if name == INDEX else others[name]
            held = self._held(name)[:-1]
            total = np.diff(gains, axis=0)
            if name in indices:
                delta = held * self._index_moves[name]
                items[name] = {column_of(greek_name("delta", name)): delta, "carry": total - delta}
            elif not self.notes(name):  # It has no Greeks, as cover on the book itself.
                items[name] = {COVER: total}
            else:
                parts = {part: held * unit for part, unit in self.changes(name).items()}
                items[name] = parts | {UNEXPLAINED: total - sum(parts.values())}
        paid = np.diff(account["trading_costs"][1:], axis=0, prepend=0.0)
        return items | {COSTS: {"trading_costs": 0.0 - paid}}

    def greeks(self) -> Parts:
        """The ledger's columns, with tick 0: the book's Greeks, and those of all that is held
        after trading, unless that is the index alone."""
        book = self.notes(book_source(self.desks, self.hedger))
        desk = self.desks[self.hedger]
        columns = {column_of(n): each for n, each in book.items() if _is_greek(n)}
        hedge: dict[str, Array] = defaultdict(lambda: np.zeros_like(book["delta"]))
        if any(each.names != (INDEX,) for each in self.desks):
            for name in desk.names:
                index = {greek_name("delta", name): 1.0} if name in self._index_moves else {}
                for greek, unit in (self.notes(name) | index).items():
                    if _is_greek(greek):
                        hedge[f"hedge_{column_of(greek)}"] += self._held(name) * unit
        return columns | hedge

    def market_parts(self, whole: Array, counted: Mask) -> Parts:
        """The parts of the error's `market` source, which is `whole`: losses, of shape (paths,).

        `counted` marks each path's ticks. The model's hedge in the index is taken as held, so
        `delta` is only what that hedge differs from the delta by. The moves of an index that
        nothing in the hedge follows are `basis`.
        """
        desk = self.desks[self.hedger]
        lost: Parts = defaultdict(lambda: np.zeros_like(whole))
        hedges = [each.name for each in desk.instruments if each.name != INDEX]
        traded = {part for name in hedges for part, a in self.items[name].items() if a.any()}
        for name in (LIABILITY, *hedges):
            for part, amounts in self.items[name].items():
                apart = part.startswith("delta_") and part not in traded
                lost["basis" if apart else part] -= np.sum(amounts * counted, axis=0)
        delta = self.notes(book_source(self.desks, self.hedger))["delta"]
        for name in hedges:
            delta = delta - self._held(name) * self.notes(name).get("delta", 0.0)
        carry = self.recording.notes[INDEX, "gain"][1:] - self._index_moves[INDEX]
        lost["carry"] -= np.sum(delta[:-1] * carry * counted, axis=0)
        parts = {n: each for n, each in lost.items() if n not in ("delta", "insurance", "loading")}
        return {"delta": whole - sum(parts.values())} | parts

    @property
    def _account(self) -> Parts:
        return self.recording.accounts[self.hedger]

    def _held(self, name: str) -> Array:
        return self._account["position" if name == INDEX else f"position_{name}"]

    def notes(self, source: str) -> Parts:
        keys = {each.name: each.key for each in self.desks[self.hedger].instruments}
        source = keys.get(source, source)
        return {name: each for (of, name), each in self.recording.notes.items() if of == source}

    @cached_property
    def _index_moves(self) -> Parts:
        """By index, the move of its price, discounted."""
        market = self.recording.market
        spots = {INDEX: market["spot"]}
        spots |= {n.removeprefix("spot_"): s for n, s in market.items() if n.startswith("spot_")}
        return {n: np.diff(s, axis=0) * market["discount"][1:] for n, s in spots.items()}

    def changes(self, source: str) -> Parts:
        """What each cause has added to the value of a book, or of one unit of an instrument."""
        notes = self.notes(source)
        moves = self._index_moves
        greeks = {name: greek_name("delta", name) for name in moves}
        parts = {column_of(greek): notes[greek][:-1] * moves[n] for n, greek in greeks.items()}
        changes = {n.removeprefix("change "): a[1:] for n, a in notes.items() if "change " in n}
        if INDICES in changes:  # One revaluation holds every cross gamma.
            gamma = changes.pop(INDICES) - sum(parts.values()) - changes.get(SMILE, 0.0)
        else:
            discount = self.recording.market["discount"][1:]
            gamma = notes["gamma"][:-1] * moves[INDEX] ** 2 / (2 * discount)
        return parts | {"gamma": gamma} | changes

    def _liability(self) -> Parts:
        source = book_source(self.desks, self.hedger)
        reserve = self.recording.notes[source, "reserve"]
        parts = {part: 0.0 - change for part, change in self.changes(source).items()}
        total = -np.diff(reserve + self.recording.market["payments"], axis=0)
        if (sold := self.recording.notes.get((source, NEW_BUSINESS))) is not None:
            total += sold[1:]
        return parts | {
            UNEXPLAINED: total - sum(parts.values()),
            "loading": np.diff(reserve - self._account["reserve"], axis=0),
        }


def _is_greek(name: str) -> bool:
    return name.partition(":")[0] in ("delta", "gamma", "vega", "rho")
