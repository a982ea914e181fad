"""Every example in the docs runs: Python, `hedgesim` commands, and whole scenarios."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from runs import load

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@each_page
def test_examples_run_in_order(page, hedgesim):
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "toml" and "policies" in (keys := tomllib.loads(text)):
            assert load(keys).resolved()["policies"]
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("hedgesim "):
                    code, _, errors = hedgesim(*shlex.split(line, comments=True)[1:])
                    assert code == 0, f"{line}: {errors}"


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        found = page.parent / target if target else page
        assert found.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", found.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
