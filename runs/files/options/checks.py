"""Doubts about chains that are well formed, but hardly plausible."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from markets.options.arbitrage import admits_calendar_spread
from markets.options.chain import Chain
from runs.files.findings import Findings, shown

_RATES = (-0.03, 0.25)
_JUMP, _DRIFT = 0.03, 0.15
"""A forward is at most so far from the spot, in its logarithm: at once, and for each year."""
_NIGHT = 0.005
_FEW = 12
_INDICES = r"\bindex\b|^\^|^(SPX|XSP|NDX|XND|RUT|DJX|XEO|VIX)"


def check_chains(chains: Sequence[Chain], findings: Findings) -> None:
    """Each kind of doubt is told once, for the first chain that gives cause."""
    checks: tuple[Callable[[Chain], str | None], ...] = (_few, _forwards, _rates, _calendar)
    for check in checks:
        found = [(chain, text) for chain in chains if (text := check(chain))]
        for chain, text in found[:1]:
            others = f", and likewise on {len(found) - 1:,} more dates" if len(found) > 1 else ""
            findings.doubt(f"on {chain.date}, {text}{others}" if len(chains) > 1 else text)
    _note_late_spot(chains[-1], findings)
    _note_early_exercise(findings)


def _note_early_exercise(findings: Findings) -> None:
    underlying = findings.facts.get("underlying")
    from_parity = findings.facts["forwards"] == "parity"
    if from_parity and underlying and not re.search(_INDICES, underlying, re.IGNORECASE):
        findings.note(
            f"the options on {shown(underlying)} are read as European; if they are American, as on "
            "shares and funds, the discount factors come out too high"
        )


def _note_late_spot(chain: Chain, findings: Findings) -> None:
    """Options on the S&P 500 trade at night too, while the index stands at its close."""
    first = chain.smiles[0]
    gap = first.forward / (chain.spot or 1.0) - 1
    if abs(gap) > _NIGHT + _DRIFT * first.term:
        findings.note(
            f"the nearest forward differs from the spot by {gap:+.1%}, so the two may be of "
            "different hours; the volatilities rest on the forwards"
        )


def _few(chain: Chain) -> str | None:
    return f"only {chain.quotes} quotes are usable" if chain.quotes < _FEW else None


def _forwards(chain: Chain) -> str | None:
    spot = chain.spot or 1.0
    for smile in chain.smiles:
        if abs(math.log(smile.forward / spot)) > _JUMP + _DRIFT * smile.term:
            return (
                f"the forward for {chain.label(smile)} is {smile.forward:.6g}, far from the "
                f"spot of {spot:.6g}: the quotes may be stale, or of another underlying"
            )
    return None


def _rates(chain: Chain) -> str | None:
    for smile in chain.smiles:
        rate = -math.log(smile.discount) / max(smile.term, 0.25)
        if not _RATES[0] <= rate <= _RATES[1]:
            return (
                f"the discount factor for {chain.label(smile)} is {smile.discount:.4g}, which no "
                "usual rate gives: the quotes may be stale, or of American options"
            )
    return None


def _calendar(chain: Chain) -> str | None:
    for earlier, later in pairwise(chain.smiles):
        if admits_calendar_spread(earlier, later):
            return (
                f"the quotes admit arbitrage between terms: options for {chain.label(earlier)} are "
                f"dearer than those for {chain.label(later)}"
            )
    return None
