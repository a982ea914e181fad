"""What release 1 read from a table of model points.

Beside a `columns` mapping it left any other column unread. An entry that it would have accepted
must not change its meaning because one of those columns is named like a newer key.
"""

from runs.files.tables.table import Table
from runs.scenario.model_points.keys import PointsKeys

_KEYS = """
age amount annual_return_guarantee arrivals barrier benefit coupon coupons_per_year
death_guarantee deferral disabled_mortality disablement duration face fee fixed fund guarantee
guarantee_growth in_advance indexed intensity issue_age issue_date issue_term kind lapse limit
lives loss mortality notional payments payments_per_year premium_base premium_rate premium_term
premiums premiums_per_year protected quantity ratchet recovery retention rider_fee seasons
settle severity state states strike strikes surrender_charge term transitions trigger type
units
"""
_TYPES = """
annuity cat-bond cat-call-spread catastrophe-cover claims disability-income endowment
excess-of-loss financial-stop-loss multi-state option pure-endowment stop-loss term-insurance
"""
RELEASE_1_KEYS = _KEYS.split()


def release_1_reads(table: Table, keys: PointsKeys) -> bool:
    """Whether the entry names no newer key or type, and the table no part of a newer key."""
    mapping = keys.columns or {}
    names = [name.strip().lower() for name in table.header.names]
    dotted = [name for name in names if name.startswith(("allocation.", "fund."))]
    if dotted or any(k.partition(".")[0] not in RELEASE_1_KEYS for k in (*mapping, *keys.defaults)):
        return False
    types = [keys.defaults.get("type", "")]
    if "type" in mapping and (codes := mapping["type"].values) is not None:
        types += codes.values()
    elif "type" in mapping or "type" in names:
        column = table.find(mapping["type"].column) if "type" in mapping else names.index("type")
        types += set(table.texts(column).to_pylist())
    return all(str(each).lower() in ("", *_TYPES.split()) for each in types)
