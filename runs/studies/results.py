"""A results folder, opened from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

from agents.hedger import Hedger
from markets.core.errors import require
from markets.instruments.own import Derivative
from markets.sources.own import MarketModel
from policies.life.own_product import Product
from policies.life.payoff import Payoff
from runs.analysis.explained import Period, by_period, path_rows, usual_period
from runs.analysis.export import as_csv_file, figure_tables
from runs.analysis.roll_forward import RollForward
from runs.analysis.sample import Sample
from runs.analysis.summary import summarize
from runs.analysis.workbook import Worksheet, as_workbook
from runs.scenario.own.parts import OwnParts
from runs.store.profits import MOST_DAILY, PROFIT
from runs.store.result_files import inputs_of, report_files
from runs.store.roll_forwards import ROLL_FORWARD
from runs.store.stored import Stored
from runs.studies.replaying import Replay

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from matplotlib.figure import Figure

    from runs.report.evidence import Evidence

_PAGE = "report.html"
_WORKBOOK = "report.xlsx"


class Results:
    """The tables and charts of a complete results folder. Each is read when it is asked for."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._stored = Stored.open(folder)
        self.folder = folder

    def __repr__(self) -> str:
        return f"Results({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        from runs.analysis.html_table import results_html

        return results_html(self.figures, self._stored)

    @property
    def manifest(self) -> dict[str, Any]:
        """The fields of `manifest.json`: the scenario, the inputs and the versions."""
        return self._stored.manifest

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The fields of `hedgesim run --json`."""
        summary = summarize(Sample(self._stored))
        return {**summary, **self.manifest["theory"], "folder": str(self.folder)}

    def summary(self) -> "pd.DataFrame":
        """One row for each hedger."""
        return self.table("summary").set_index("hedger")

    def table(self, name: str) -> "pd.DataFrame":
        """One of the report's tables: summary, comparisons, choices, attribution, market_parts,
        instrument_gains, effectiveness, cash, breakage, cte, stresses, sweep or walk_forward."""
        import pandas as pd

        tables = figure_tables(self.figures, self._stored)
        require(name in tables, f"these results have no table {name!r}; use {', '.join(tables)}")
        return pd.DataFrame(tables[name])

    def outcomes(self) -> "pd.DataFrame":
        """One row for each path and hedger."""
        return _frame(self._stored.table("outcomes"))

    def ledger(self) -> "pd.DataFrame":
        """One row for each tick, hedger and recorded path."""
        return _frame(self._stored.table("ledger"))

    def events(self) -> "pd.DataFrame":
        """The recorded paths' transitions, claims and payments."""
        return _frame(self._stored.table("events"))

    def profit(
        self,
        by: Period | None = None,
        *,
        path: int = 0,
        hedgers: Sequence[Hedger] = (),
        market: MarketModel | None = None,
        policies: Sequence[Payoff | Product] = (),
        instruments: Mapping[str, Derivative] | None = None,
    ) -> "pd.DataFrame":
        """One path's profit by cause, in the money of the day; positive is a gain.

        It has a row for each hedger, period and item: the liability, each instrument, the costs
        and the net. `by` is "day", "month", "quarter" or "year". What the folder does not hold is
        simulated again, so pass whatever the run had that was written in Python, as to `replay`.
        """
        import pandas as pd

        replay = Replay(path, own=hedgers, parts=OwnParts(market, policies, instruments))
        return pd.DataFrame(by_period(*self._explained(PROFIT, replay, by)))

    def roll_forward(
        self,
        by: Period | None = None,
        columns: str | Sequence[str] = (),
        *,
        path: int = 0,
        hedgers: Sequence[Hedger] = (),
        market: MarketModel | None = None,
        policies: Sequence[Payoff] = (),
        instruments: Mapping[str, Derivative] | None = None,
    ) -> "pd.DataFrame":
        """One path's liability from `opening` to `closing`, line by line, in the money of the day.

        It has a row for each hedger, period and value of `columns`, which are among those of the
        scenario's `roll_forward.by`. The other arguments are as for `profit`.
        """
        import pandas as pd

        replay = Replay(path, own=hedgers, parts=OwnParts(market, policies, instruments))
        table, by = self._explained(ROLL_FORWARD, replay, by)
        rolled = RollForward(table, Sample(self._stored).names)
        return pd.DataFrame(rolled.rows(by, [columns] if isinstance(columns, str) else columns))

    def _explained(self, name: str, replay: Replay, by: Period | None) -> tuple["pa.Table", Period]:
        """One path's rows of a table, from the folder if it holds them, and their period."""
        facts = Sample(self._stored).facts
        table = path_rows(self._stored, int(replay.path), name)
        if table is None or (by == "day" and facts["paths"] > MOST_DAILY):
            table = replay.explained(self._stored, name)
        return table, by or usual_period(facts)

    def replay(
        self,
        path: int | str,
        *,
        hedger: str | None = None,
        stress: str | None = None,
        point: int | None = None,
        hedgers: Sequence[Hedger] = (),
        market: MarketModel | None = None,
        policies: Sequence[Payoff | Product] = (),
        instruments: Mapping[str, Derivative] | None = None,
    ) -> dict[str, "pd.DataFrame"]:
        """Any path's "outcomes", "ledger" and "events", simulated again and checked.

        `path` may be "worst". Whatever the run had that was written in Python is passed again.
        """
        own = OwnParts(market, policies, instruments)
        tables = Replay(path, hedger, stress, point, hedgers, own).tables(self._stored)
        return {name: _frame(table) for name, table in tables.items()}

    def plot(self, name: str) -> "Figure":
        """One of the report's charts: errors, fans, attribution, frontier, sweep, stresses,
        learning, bands, starts, path, profit, offset, roll_forward or cash."""
        from runs.report.charts import charts, draw

        found = charts(self._evidence)
        require(name in found, f"these results have no chart {name!r}; use {', '.join(found)}")
        return draw(found[name], self._evidence)

    def report(self, *, csv: bool = False, xlsx: bool = False, by: Period | None = None) -> str:
        """Write report.html and, if asked, each table as csv/NAME.csv or as a sheet of report.xlsx.

        It returns the page's path. `by` is the period of the explained profit and the roll-forward:
        "day", "month", "quarter" or "year".
        """
        from runs.report.page import page

        own = report_files(self._stored.folder, inputs_of(self.manifest))
        own.check([_PAGE])
        evidence = replace(self._evidence, by=by)
        tables = figure_tables(self.figures, self._stored)
        require(
            by != "day" or self.figures["paths"] <= MOST_DAILY,
            f"a run of over {MOST_DAILY} paths keeps its profit by month. For one path's days, "
            "use replay --by day",
        )
        tables |= evidence.path_tables
        files = {name: as_csv_file(rows) for name, rows in tables.items()}
        exported = {f"csv/{name}.csv": content for name, content in files.items() if csv}
        if xlsx:
            sheets = {name: Worksheet([*rows[0]], rows) for name, rows in tables.items()}
            exported[_WORKBOOK] = as_workbook(sheets, "use --csv")
        own.check(exported)
        own.write(exported | {_PAGE: page(evidence, files).encode()})
        return str(self._stored.folder.within(_PAGE))

    @cached_property
    def _evidence(self) -> "Evidence":
        from runs.report.evidence import Evidence

        return Evidence(Sample(self._stored), self.figures)


def _frame(table: "pa.Table") -> "pd.DataFrame":
    return table.to_pandas(date_as_object=False)
