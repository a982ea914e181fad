"""Recognises the tables that release 2's `risk` wrote, of which it kept no record."""

import io
import re
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq

from runs.analysis.export import as_csv_file
from runs.store.folder import Folder
from runs.store.ownership import written_with

WORKBOOK = "risk.xlsx"

_FIGURES = r"value,(.*,)?(cash_)?delta\b.*"
_HEADERS = {
    "today": r"scenario,date,date_is,hedger,.*notes",
    "total": rf"policies,{_FIGURES}",
    "groups": rf".+,policies,{_FIGURES}",
    "shocks": r"index,rate,volatility,value,change\b.*",
    "trades": r"instrument,.*,position,trade,position_after,notional_traded,cost",
    "greeks": r"greek,book,hedge_before,net_before,hedge_after,net_after",
    "policies": rf"row,(.*,)?{_FIGURES}",
}


def unrecorded_tables(folder: Folder) -> dict[str, int]:
    """The checksums of the files that have its headers, and were all written at one time."""
    witnesses = _files_of(folder, "today")
    witnesses += [WORKBOOK] if _is_its_workbook(folder.read(WORKBOOK) or b"") else []
    if not witnesses:
        return {}
    names = [name for table in _HEADERS for name in _files_of(folder, table)]
    return written_with(folder, min(witnesses, key=folder.modified), {*witnesses, *names})


def _files_of(folder: Folder, table: str) -> list[str]:
    """Beside a Parquet file, a CSV file must hold the very same rows."""
    text = folder.read(f"{table}.csv") or b""
    rows = _rows(folder.read(f"{table}.parquet") or b"")
    if rows and re.fullmatch(_HEADERS[table], ",".join(rows[0])):
        return [f"{table}.parquet", *([f"{table}.csv"] if text == as_csv_file(rows) else [])]
    header = text.partition(b"\n")[0].decode("utf-8-sig", "replace")
    return [f"{table}.csv"] if re.fullmatch(_HEADERS[table], header) else []


def _rows(content: bytes) -> list[dict[str, object]]:
    try:
        return list(pq.ParquetFile(pa.BufferReader(content)).read().to_pylist())
    except (OSError, pa.ArrowException):
        return []


def _is_its_workbook(content: bytes) -> bool:
    """XlsxWriter gives a workbook one time, and any program that saves it again gives a later."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            sheets = re.findall(rb'<sheet name="(.*?)"', book.read("xl/workbook.xml"))
            times = re.findall(rb'W3CDTF">(.*?)<', book.read("docProps/core.xml"))
            maker = book.read("docProps/app.xml")
    except (zipfile.BadZipFile, KeyError):
        return False
    ours = sheets[:2] == [b"today", b"total"] and {*sheets} <= {name.encode() for name in _HEADERS}
    return ours and len(set(times)) == 1 and b"<AppVersion>12.0000<" in maker
