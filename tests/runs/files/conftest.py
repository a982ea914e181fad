import warnings

import pytest

from runs.studies.inspection import inspect


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def call(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return str(path)

    return call


@pytest.fixture
def read(write):
    """What `inspect` understands of a text, with its remarks, notes and doubts each joined."""

    def call(kind, content, issue_age=None, **keys):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = inspect(kind, {"file": write(content), **keys}, issue_age)
        return found | {key: " | ".join(found[key]) for key in ("remarks", "notes", "doubts")}

    return call


@pytest.fixture
def workbook(tmp_path):
    """The bytes of an xlsx file, from the rows of each sheet."""

    def call(**sheets):
        from openpyxl import Workbook

        book = Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "made.xlsx")
        return (tmp_path / "made.xlsx").read_bytes()

    return call
