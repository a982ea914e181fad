"""How long the steps of a generator's paths are, and where they start."""

import re

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array
from runs.files.columns.growth import AS_FACTORS
from runs.files.findings import Findings
from runs.files.keys import PathsReading
from runs.files.paths.arrangements import COUNTED, DATED

_PER_YEAR = {"week": 52, "month|monat": 12, "quarter": 4, "year|jahr": 1}


def steps_in_a_year(
    times: Array, clock: str, file: PathsReading, ticks_per_year: int | None, findings: Findings
) -> int:
    require(times.size > 1, "its paths have one time only")
    gaps = np.diff(times)
    step = float(np.ptp(times)) / (times.size - 1)
    slack = 6 if clock == DATED else 0.3 * step
    row = int(np.abs(gaps - np.median(gaps)).argmax())
    require(
        np.ptp(gaps) <= slack,
        f"its times are not evenly spaced: step {row + 1} is {gaps[row]:g} long, "
        f"and most are {np.median(gaps):g}",
    )
    if file.steps_per_year:
        return file.steps_per_year
    units = next((count for word, count in _PER_YEAR.items() if re.search(word, clock)), None)
    if clock == DATED or units or np.any(times % 1):
        exact = (365.25 if clock == DATED else units or 1) / step
        require(
            abs(exact - round(exact)) <= 0.02 * exact,
            f"its steps come to {exact:.3g} a year, which is no whole number: set steps_per_year",
        )
        return round(exact)
    if ticks_per_year is None:
        raise InputError("its times are whole numbers of no stated length: set steps_per_year")
    findings.doubt(f"a step is taken to be a tick, {ticks_per_year} a year; see steps_per_year")
    return ticks_per_year


def counts_from_zero(times: Array, clock: str) -> bool:
    """Whether the times tell where time 0 is, as dates and calendar years do not."""
    return bool(clock not in (COUNTED, DATED) and times[0] < 1000)


def skipped_steps(times: Array, clock: str, holds: str) -> int:
    """1 if the first time is the end of the first step, and 0 if it is time 0."""
    own_zero = counts_from_zero(times, clock)
    if holds == "prices":
        require(
            not own_zero or times[0] == 0,
            f"its paths start at time {times[0]:g}, and prices need one for time 0; {AS_FACTORS}",
        )
        return 0
    step = times[1] - times[0]
    require(
        not own_zero or times[0] == 0 or abs(times[0] - step) <= 0.3 * step,
        f"its first {holds} are at time {times[0]:g}, which is not the end of the first step",
    )
    return int(not own_zero or times[0] != 0)
