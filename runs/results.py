"""A results folder, opened from Python."""

from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

from runs.analysis.sample import Sample
from runs.analysis.summary import summarize
from runs.store.stored import Stored

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """The tables of a complete results folder. Each is read when it is asked for."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._stored = Stored.open(folder)
        self.folder = folder

    @property
    def manifest(self) -> dict[str, Any]:
        return self._stored.manifest

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The fields of `hedgesim run --json`."""
        return {
            **summarize(Sample(self._stored)),
            **self.manifest["theory"],
            "folder": str(self.folder),
        }

    def summary(self) -> "pd.DataFrame":
        """One row for each hedger."""
        import pandas as pd

        table = pd.DataFrame.from_dict(self.figures["hedgers"], orient="index")
        return table.rename_axis("hedger")

    def outcomes(self) -> "pd.DataFrame":
        """One row for each path and hedger."""
        return self._frame("outcomes")

    def ledger(self) -> "pd.DataFrame":
        """One row for each tick, hedger and recorded path."""
        return self._frame("ledger")

    def events(self) -> "pd.DataFrame":
        """The recorded paths' transitions, claims and payments."""
        return self._frame("events")

    def _frame(self, table: str) -> "pd.DataFrame":
        return self._stored.table(table).to_pandas(date_as_object=False)
