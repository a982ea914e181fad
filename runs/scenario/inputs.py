"""The files that a scenario reads, each read once and noted for the manifest.

The readers are imported when they are needed, since a run without files should start quickly.
"""

import hashlib
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from markets.core.curve import Curve
from markets.core.errors import note, require, warn
from markets.core.kernels import Array
from markets.options.chain import Chain
from markets.sources.curves import CurveHistory
from markets.sources.generated import PathSource
from markets.sources.series import Series
from policies.mortality import ImprovementScale, LifeTable
from runs.files import packaged
from runs.files.curves.days import noted
from runs.files.findings import RELEASE, Findings, as_named, naming_file
from runs.files.frames import is_frame
from runs.files.keys import LifeReading
from runs.scenario.files import ChainFile, CurvesFile, File, IndexFile, PathsFile, ScaleFile

if TYPE_CHECKING:
    from runs.files.histories.indexes import IndexesRead

_Content = TypeVar("_Content")


class Inputs:
    """`notes` has an entry for each reading: the file, its hash, and what was understood.

    `held` has the scenario's DataFrames and the user's own objects, by the names in its keys.
    """

    def __init__(self, release: int = RELEASE) -> None:
        self.release = release
        self.notes: list[dict[str, Any]] = []
        self.held: dict[str, Any] = {}
        self._kept: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], _Content]) -> _Content:
        if key not in self._kept:
            self._kept[key] = make()
        return cast(_Content, self._kept[key])

    def read(
        self, name: str, kind: str, how: object, reader: Callable[[Path, Findings], _Content]
    ) -> _Content:
        """`how` is all else that the content depends on. Doubts about it become warnings."""

        def make() -> _Content:
            path = self.located(name)
            findings = Findings(release=self.release)
            with naming_file(name):
                content = reader(path, findings)
                with path.open("rb") as stream:
                    digest = hashlib.file_digest(stream, "sha256").hexdigest()
            short = Path(as_named(name)).name
            for text in findings.notes:
                note(f"{short}: {text}")
            for doubt in findings.doubts:
                warn(f"{short}: {doubt}")
            source = {"file": name, "kind": kind, "sha256": digest}
            self.notes.append(source | findings.as_json())
            return content

        return self.once((name, kind, repr(how)), make)

    def own(self, name: str, argument: str) -> Any:
        """An object of the user's, which must have been passed as this argument."""
        require(
            name in self.held,
            f"{name} is written in Python, and no file can run code: call hedgesim from Python, "
            f"and pass the same object as `{argument}`",
        )
        return self.held[name]

    def located(self, name: str) -> Path:
        """What a reader opens for this name: a file, a package's data, or a DataFrame."""
        if is_frame(name):
            require(
                name in self.held,
                f"{name} stands for a run's DataFrame: give the run's folder as the scenario",
            )
            return cast(Path, self.held[name])
        path = packaged.locate(name)
        with naming_file(name):
            path.stat()
            require(path.is_file(), "it is a folder or a device, not a file")
        return path

    def prices(self, file: File) -> Series:
        return self._series(file, "prices")

    def rates(self, file: File) -> Series:
        """Yearly and continuous."""
        return self._series(file, "rates")

    def volatilities(self, file: File) -> Series:
        """Implied volatilities, as yearly fractions."""
        return self._series(file, "volatility")

    def margins(self, file: File) -> Series:
        """Initial margins, as shares of the notional or as amounts of money."""
        return self._series(file, "margins")

    def indexes(self, file: IndexFile) -> "IndexesRead":
        from runs.files.histories.indexes import read_indexes
        from runs.files.tables.reading import read_dated_table

        def reader(path: Path, findings: Findings) -> "IndexesRead":
            name = Path(as_named(file.file)).name
            return read_indexes(read_dated_table(path, file, findings), file, name)

        return self.read(file.file, "volatility", file, reader)

    def chains(self, file: ChainFile, prices: Series | None = None) -> tuple[Chain, ...]:
        """The option quotes of each of the file's dates, or of `date` alone, in order.

        `prices` are the underlying's. They give the spot of a table of volatilities that has none.
        """
        from runs.files.options.reading import read_chains

        def reader(path: Path, findings: Findings) -> tuple[Chain, ...]:
            return read_chains(path, file, findings, prices)

        closes = prices and hashlib.sha256(prices.days.tobytes() + prices.values.tobytes()).digest()
        return self.read(file.file, "options", (file, closes), reader)

    def curves(self, file: CurvesFile) -> CurveHistory:
        """A curve for each date, or for `date` alone. One without any date is dated UNDATED."""

        def reader(path: Path, findings: Findings) -> CurveHistory:
            if packaged.is_series(file.file, "curves"):
                return noted(packaged.read_curves(file, findings), findings)
            from runs.files.curves.reading import read_curves
            from runs.files.tables.reading import read_dated_table

            return noted(read_curves(read_dated_table(path, file, findings), file), findings)

        return self.read(file.file, "curves", file, reader)

    def curve(self, file: CurvesFile) -> Curve:
        """The forward rates of the file's `date`, or else of its last."""
        curves = self.curves(file)
        return curves.on(curves.dates[-1])

    def fund_map(self, file: File) -> dict[str, dict[str, float]]:
        """For each fund, the weight of each of the file's columns. They add up to 1."""
        from runs.files.lists.fund_maps import FundMap, read_fund_map
        from runs.files.tables.reading import read_table

        def reader(path: Path, findings: Findings) -> FundMap:
            return read_fund_map(read_table(path, file, findings), file)

        return self.read(file.file, "fund-map", file, reader)

    def claims(self, file: File) -> Array:
        """Claim sizes, all above zero, in the file's order."""
        from runs.files.lists.claims import read_claims
        from runs.files.tables.reading import read_table

        def reader(path: Path, findings: Findings) -> Array:
            return read_claims(read_table(path, file, findings), file)

        return self.read(file.file, "claims", file, reader)

    def mortality(self, name: str, keys: LifeReading) -> LifeTable:
        """The table as it is printed."""
        from runs.files.lives.mortality import read_mortality

        how = [getattr(keys, key) for key in LifeReading.model_fields]
        return self.read(name, "mortality", how, lambda path, f: read_mortality(path, keys, f))

    def improvement_scale(self, file: ScaleFile) -> ImprovementScale:
        from runs.files.lives.improvement import read_scale

        return self.read(file.file, "improvement", file, lambda path, f: read_scale(path, file, f))

    def paths(self, file: PathsFile, ticks_per_year: int | None) -> PathSource:
        """Checked from end to end, but not kept in memory."""
        from runs.files.paths.source import scan_paths

        how = [getattr(file, key) for key in PathsFile.model_fields], ticks_per_year
        return self.read(
            file.file, "paths", how, lambda path, f: scan_paths(path, file, ticks_per_year, f)
        )

    def _series(self, file: File, kind: str) -> Series:
        def reader(path: Path, findings: Findings) -> Series:
            if packaged.is_series(file.file, kind) and file.resolved().keys() == {"file"}:
                return packaged.read_series(file.file, findings)
            from runs.files.histories.margins import read_margins
            from runs.files.histories.prices import read_prices
            from runs.files.histories.rates import read_rates
            from runs.files.histories.volatilities import read_volatilities
            from runs.files.tables.reading import read_dated_table

            readers = {"prices": read_prices, "rates": read_rates, "volatility": read_volatilities}
            readers["margins"] = read_margins
            return readers[kind](read_dated_table(path, file, findings), file)

        return self.read(file.file, kind, file, reader)
