"""Picks one day of a file of curves, and notes what was read."""

from datetime import date

import numpy as np

from markets.core.errors import require
from markets.sources.curves import CurveHistory
from markets.sources.series import Dates
from runs.files.findings import Findings

_LONG_WEEKEND = 4
_SHOWN = 40
"""The most maturities whose zero rates are all noted."""
_USUAL_TERMS = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 60, 80, 100, 120)


def row_of(dates: Dates, day: date, findings: Findings) -> int:
    """The last row on or before the day, which must not be stale."""
    days = dates.astype(np.int64)
    wanted = np.datetime64(day, "D").astype(np.int64)
    row = int(np.searchsorted(days, wanted, side="right")) - 1
    usual = float(np.median(np.diff(days))) if days.size > 1 else 0.0
    longest = max(10.0, 2 * usual)
    require(
        row >= 0 and wanted - days[row] <= longest,
        f"it has no curve for {day}, nor in the {longest:.0f} days before; its dates run from "
        f"{dates[0]} to {dates[-1]}",
    )
    if days[row] != wanted:
        text = f"it has no curve for {day}, so that of {dates[row]} is read"
        findings.tell(text, sure=wanted - days[row] <= max(_LONG_WEEKEND, usual))
    return row


def noted(curves: CurveHistory, findings: Findings) -> CurveHistory:
    """Notes the curves' extent, and the last one's continuous zero rates by term in years."""
    findings.record(rows=curves.dates.size, maturities=curves.terms.size)
    if findings.facts["dated"]:
        findings.record(start=str(curves.dates[0]), end=str(curves.dates[-1]))
    terms = curves.terms[curves.terms <= curves.longest[-1]]
    if terms.size > _SHOWN:
        terms = np.append(
            [each for each in _USUAL_TERMS if terms[0] <= each < terms[-1]], terms[-1]
        )
    rates = curves.at_terms(terms)[-1].tolist()
    findings.record(
        zero_rates={f"{term:.4g}": rate for term, rate in zip(terms, rates, strict=True)}
    )
    return curves
