"""Holds a rebuilt path against its stored outcome.

Processors and releases round differently, which moves amounts by next to nothing, with one
exception. Any change in a position is a trade, so where a target stands still, rounding decides
whether there is one. Such an idle trade pays the fixed cost, and a rule on the index's move counts
afresh from it.

A folder of an earlier release is replayed on its own paths and lives, but with today's reserves.
Its figures may then differ, and the replay says by how much.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from agents.desk import Desk
from agents.rebalancing import PriceMove, single_rules
from markets.core.errors import InputError, warn
from markets.core.kernels import Array
from runs.files.findings import RELEASE
from runs.store.manifest import Manifest, release_of, versions
from simulator.recorder import Recording

_ROUNDING = 1e-9
"""Relative to the path's largest amount, or to its largest position in an instrument."""

_WITH_COSTS = ("error", "trading_costs", "worst_shortfall", "deficiency")
_WHATEVER_IS_TRADED = ("price", "loading", "insurance", "deficiency_unhedged")

_Outcome = Mapping[str, Any]


def check_replay(
    stored: pa.Table,
    rebuilt: pa.Table,
    desks: tuple[Desk, ...],
    recording: Recording,
    manifest: Manifest,
) -> None:
    """Refuse one path's outcomes if they differ, or warn if the release or idle trades explain it.

    The tables have a row for each desk. `manifest` is that of the stored run.
    """
    amounts = [field.name for field in stored.schema if pa.types.is_floating(field.type)]
    rows = list(zip(stored.to_pylist(), rebuilt.to_pylist(), strict=True))
    rounding = _ROUNDING * max(abs(then[name]) for then, _ in rows for name in amounts)
    used = manifest["versions"]
    release = release_of(manifest)
    notes = []
    for desk, account, (then, now) in zip(desks, recording.accounts, rows, strict=True):
        gaps = {name: abs(now[name] - then[name]) for name in amounts}
        if now["trades"] == then["trades"] and all(gap <= rounding for gap in gaps.values()):
            continue
        if release != RELEASE:
            notes.append(
                f"path {then['path']}, hedger {then['hedger']!r}: release {release} "
                f"stored a price of {then['price']:.8g} and an error of {then['error']:.8g}. With "
                f"today's reserves they are {now['price']:.8g} and {now['error']:.8g}"
            )
            continue
        leeway = _leeway(desk, account, recording.market, then, now)
        if not all(gap <= rounding + leeway.get(name, 0.0) for name, gap in gaps.items()):
            changed = [
                f"{name} {used[name]}" for name, own in versions().items() if used[name] != own
            ]
            cause = f"; the run used {', '.join(changed)}" if changed else ""
            raise InputError(f"path {then['path']} does not come out as it was stored{cause}")
        notes.append(
            f"path {then['path']}, hedger {then['hedger']!r}: where a position stands still, "
            f"rounding decides whether it is traded. It is rebuilt with {now['trades']} trades and "
            f"an error of {now['error']:.10g}, and was stored with {then['trades']} and "
            f"{then['error']:.10g}"
        )
    for note in notes:
        warn(note)


def _leeway(
    desk: Desk,
    account: Mapping[str, Array],
    market: Mapping[str, Array],
    then: _Outcome,
    now: _Outcome,
) -> dict[str, float]:
    """By column, the most that idle trades can have changed it."""
    held = np.hstack([each for name, each in account.items() if name.startswith("position")])
    moved = np.abs(np.diff(held, axis=0, prepend=0.0)) > _ROUNDING * np.abs(held).max(axis=0)
    firm = int(moved.sum())
    traded = moved.any(axis=1)
    spots = market["spot"][:, 0]
    traded_at = spots[np.maximum.accumulate(np.arange(spots.size) * traded)]
    rules = single_rules(desk.hedger.rebalance)
    for size in (rule.size for rule in rules if isinstance(rule, PriceMove)):
        if now["trades"] > firm or (np.abs(spots - traded_at) >= size * traded_at).any():
            return {name: np.inf for name in then if name not in _WHATEVER_IS_TRADED}
    idle = max(then["trades"], now["trades"], firm) - firm
    each = desk.cost_multiplier * desk.hedger.costs.fixed * float(market["discount"].max())
    return dict.fromkeys(_WITH_COSTS, idle * each)
