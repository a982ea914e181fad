"""The report as one page, which needs no network and runs no script."""

import base64
from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from runs.analysis import cash_sheets, desk_sheets, roll_sheets, sheets
from runs.analysis.findings import findings, has_errors, remarks
from runs.analysis.frontier import sweep_findings
from runs.analysis.risks import unexplained_rest
from runs.analysis.verdicts import answers
from runs.analysis.wording import counted
from runs.report.canvas import MOST_PANELS, NARROW, WIDE
from runs.report.charts import charts, svg
from runs.report.evidence import Evidence
from runs.report.inputs import inputs
from runs.scenario.points import in_words

_MOST_ROWS = 200
_LARGEST_DOWNLOAD = 400_000


def page(evidence: Evidence, tables: Mapping[str, bytes]) -> str:
    """`tables` are the CSV files that it offers for download."""
    environment = Environment(
        loader=PackageLoader("runs.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    figures = evidence.figures
    swept = evidence.swept
    manifest = evidence.sample.stored.manifest
    return environment.get_template("page.html").render(
        evidence=evidence,
        figures=figures,
        facts=evidence.sample.facts,
        manifest=manifest,
        swept=swept,
        findings=(swept and sweep_findings(swept)) or findings(figures),
        answers={} if swept else answers(figures),
        has_errors=has_errors(figures),
        remarks=remarks(figures),
        first_pass=swept and _first_pass(swept),
        sheets=sheets,
        charts={
            name: [_uri("image/svg+xml", svg(chart, evidence, width)) for width in (WIDE, NARROW)]
            for name, chart in charts(evidence).items()
        },
        downloads={
            name: _uri("text/csv", content)
            for name, content in tables.items()
            if len(content) <= _LARGEST_DOWNLOAD
        },
        inputs=inputs(manifest),
        desk=desk_sheets,
        treasury=cash_sheets,
        cash=evidence.money,
        unexplained=unexplained_rest(figures)[0] if figures["profit"] else "",
        rolls=roll_sheets,
        counted=counted,
        most_rows=_MOST_ROWS,
        most_panels=MOST_PANELS,
    )


def _uri(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _first_pass(swept: dict[str, Any]) -> str:
    """The values that hold for the simulation at the top of the folder, but not for all."""
    rows = [row for row in swept["rows"] if row["place"] == ""]
    fixed = [key for key in swept["keys"] if len({row[key] for row in rows}) == 1]
    return in_words({key: rows[0][key] for key in fixed})
