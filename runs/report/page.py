"""The report as one page, which needs no network and runs no script."""

import base64
from collections.abc import Iterator, Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from runs.analysis import sheets
from runs.analysis.findings import findings, remarks
from runs.analysis.frontier import sweep_findings
from runs.analysis.wording import counted
from runs.report.canvas import MOST_PANELS, NARROW, WIDE
from runs.report.charts import charts, svg
from runs.report.evidence import Evidence
from runs.scenario.points import as_text, described

_MOST_ROWS = 200
_MOST_LISTED = 20
_LONGEST_VALUE = 160
_LARGEST_DOWNLOAD = 400_000
_UNLISTED = ("sweep", "ruin", "paths", "ticks_per_year", "record")


def page(evidence: Evidence, tables: Mapping[str, bytes]) -> str:
    """`tables` are the CSV files that it offers for download."""
    environment = Environment(
        loader=PackageLoader("runs.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    figures, swept = evidence.figures, evidence.swept
    manifest = evidence.sample.stored.manifest
    return environment.get_template("page.html").render(
        evidence=evidence,
        figures=figures,
        facts=evidence.sample.facts,
        manifest=manifest,
        swept=swept,
        findings=(swept and sweep_findings(swept)) or findings(figures),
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
        inputs=list(_inputs(manifest)),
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
    return described({key: rows[0][key] for key in fixed})


def _inputs(manifest: dict[str, Any]) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Each part of the scenario with its keys, and then the files and the versions."""
    scenario = {key: value for key, value in manifest["scenario"].items() if key not in _UNLISTED}
    yield "Settings", _keys({k: v for k, v in scenario.items() if not isinstance(v, dict | list)})
    for key, value in (scenario | {"sweep": manifest.get("varied")}).items():
        if isinstance(value, dict):
            yield key, _keys(value, ", " if key == "sweep" else " + ")
        elif isinstance(value, list):
            yield from (
                (f"{key}.{at}", _keys(item)) for at, item in enumerate(value[:_MOST_LISTED])
            )
            if len(value) > _MOST_LISTED:
                yield key, [("and", f"{len(value) - _MOST_LISTED:,} more in manifest.json")]
    if manifest["own_hedgers"]:
        yield "Written in Python", [("hedger", name) for name in manifest["own_hedgers"]]
    yield from (("File", _keys(note)) for note in manifest["inputs"][:_MOST_LISTED])
    yield "Versions", _keys(manifest["versions"])


def _keys(table: Mapping[str, Any], between: str = " + ") -> list[tuple[str, str]]:
    texts = {
        key: between.join(map(as_text, value)) if isinstance(value, list) else as_text(value)
        for key, value in table.items()
    }
    return [
        (key, text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…")
        for key, text in texts.items()
        if text
    ]
