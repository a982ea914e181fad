"""`fit`: estimates from files, as figures that are ready for JSON."""

from dataclasses import dataclass, field
from datetime import date
from itertools import compress
from pathlib import Path
from typing import Any, cast

import numpy as np

from markets.core.errors import InputError, note, require, warn
from markets.fitting.fund_mapping import map_fund
from markets.fitting.index_models import fit
from markets.fitting.short_rates import fit_hull_white
from markets.options.chain import Chain
from markets.sources.series import Dates, Series
from runs.files.packaged import is_packaged
from runs.scenario.checks.messages import checked
from runs.scenario.files import ChainFile, CurvesFile, File
from runs.scenario.inputs import Inputs
from runs.scenario.markets.base import MarketKeys
from runs.scenario.section import choices
from runs.scenario.setting import Setting

Keys = dict[str, Any]


@dataclass(frozen=True)
class Fitting:
    """`file` has the keys of the file to fit, of which the rows from `start` to `end` count."""

    file: Keys
    start: date | None = None
    end: date | None = None
    inputs: Inputs = field(default_factory=Inputs)

    def chain(self, carry: Keys, *, sure: bool = True) -> Chain | None:
        """The last date's option quotes. Unless the user is `sure`, it is None for a file that does
        not look like options. `carry` has any `rate` and `dividend_yield` of the user's."""
        chains = (
            self.inputs.chains(checked(ChainFile, self.file | carry))
            if sure
            else self._chains_if_any(carry)
        )
        if not chains:
            return None
        if self.start or self.end:
            require(chains[0].date, "--start and --end need dates, and the file has none")
            rows = self._within(np.array([chain.date for chain in chains], "datetime64[D]"), 1)
            chains = tuple(compress(chains, rows))
        if len(chains) > 1:
            note(f"the quotes of the last date are fitted, {chains[-1].date}; --date picks another")
        return chains[-1]

    def market(self, given: Keys) -> Keys:
        """`given` has the model, and the keys that prices do not show."""
        kinds = choices(MarketKeys, "model")
        checked(kinds["black-scholes"], given | {"model": "black-scholes", "volatility": 1})
        series = self._prices()
        found = fit(series, given["model"])
        market = given | found.estimates
        market["drift"] += given["dividend_yield"]
        try:
            cast(MarketKeys, checked(kinds[given["model"]], market)).build(Setting(self.inputs))
        except InputError as error:
            warn(f"a scenario will refuse these estimates: {error}")
        return {
            "market": market,
            "standard_errors": found.standard_errors,
            "log_likelihood": found.log_likelihood,
            "aic": found.aic,
            "black_scholes_aic": fit(series, "black-scholes").aic,
            "returns": series.dates.size - 1,
            "returns_per_year": series.rows_per_year,
        } | _span(series.dates)

    def rates(self, prices: str | None) -> Keys:
        """`prices` is FILE or FILE:COLUMN, for the correlation."""
        whole = self.inputs.curves(checked(CurvesFile, self.file))
        curves = whole.only(self._within(whole.dates, 1))
        found = fit_hull_white(curves, self._named(prices) if prices else None)
        unknown = {} if prices else {"correlation": 0.0}
        return {
            "stochastic_rates": {"model": "hull-white", **found.estimates, **unknown},
            "standard_errors": found.standard_errors,
            "volatilities": {
                f"{term:.4g}": {"observed": observed, "fitted": fitted}
                for term, (observed, fitted) in found.volatilities.items()
            },
            "explained": found.explained,
            "curves": curves.dates.size,
        } | _span(curves.dates)

    def allocation(self, indices: list[str]) -> Keys:
        """Each of `indices` is NAME=FILE or NAME=FILE:COLUMN."""
        series = {}
        for index in indices:
            name, _, source = (part.strip() for part in index.partition("="))
            require(name and source, f"--index needs NAME=FILE or NAME=FILE:COLUMN, not {index!r}")
            require(name not in series, f"--index names {name!r} twice")
            series[name] = self._named(source)
        found = map_fund(self._prices(), series)
        if found.r_squared < 0.5:
            warn(
                "the indices explain less than half of the fund's variance: the rest is basis risk"
            )
        return {
            "allocation": found.allocation,
            "r_squared": found.r_squared,
            "tracking_error": found.tracking_error,
            "excess_return": found.excess_return,
            "returns": found.dates.size - 1,
        } | _span(found.dates)

    def _chains_if_any(self, carry: Keys) -> tuple[Chain, ...]:
        from runs.files.options.recognition import NoOptionsError, read_if_options

        known = self.file.keys() <= ChainFile.model_fields.keys()
        if not known or is_packaged(self.file["file"]):
            return ()
        file = checked(ChainFile, self.file | carry)
        try:
            return self.inputs.read(
                file.file, "options", file, lambda path, f: read_if_options(path, file, f)
            )
        except NoOptionsError:
            return ()

    def _prices(self) -> Series:
        whole = self.inputs.prices(checked(File, self.file))
        rows = self._within(whole.dates, 2)
        return Series(whole.dates[rows], whole.values[rows])

    def _within(self, dates: Dates, least: int) -> np.ndarray:
        start, end = np.array([self.start or date.min, self.end or date.max], "datetime64[D]")
        rows: np.ndarray = (dates >= start) & (dates <= end)
        require(
            rows.sum() >= least,
            f"--start and --end leave too few of the dates from {dates[0]} to {dates[-1]}",
        )
        return rows

    def _named(self, source: str) -> Series:
        """The prices of FILE, of FILE:COLUMN, or of :COLUMN in the file that is fitted."""
        name, colon, column = source.rpartition(":")
        whole = Path(source).exists() or (is_packaged(source) and not is_packaged(name))
        if whole or not colon or column.startswith(("\\", "/")):
            return self.inputs.prices(checked(File, {"file": source}))
        shared = {key: each for key, each in self.file.items() if key in File.model_fields}
        keys = {"file": name} if name else shared
        return self.inputs.prices(checked(File, keys | {"column": column}))


def _span(dates: Dates) -> Keys:
    return {"start": str(dates[0]), "end": str(dates[-1])}
