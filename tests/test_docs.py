"""Every example in the docs runs: Python, `hedgesim` commands, and whole scenarios."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from runs import load
from tools.site import anchor

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW = {"backtest", "instruments", "own-classes", "good-deal", "reproduce", "claims", "report"}
SLOW |= {"neutral-or-minimizing"}
"""The pages whose examples take several seconds."""


def each_page(slow=()):
    cases = (
        pytest.param(
            page,
            id=page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/"),
            marks=[pytest.mark.slow] * (page.stem in slow),
        )
        for page in PAGES
    )
    return pytest.mark.parametrize("page", list(cases))


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@each_page(SLOW)
def test_examples_run_in_order(page, hedgesim):
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, str(page), "exec"), names)
        elif language == "toml" and "policies" in (keys := tomllib.loads(text)):
            assert load(keys).resolved()["policies"]
            if named := re.match(r"# (\S+\.toml)\n", text):
                Path(named[1]).write_text(text, "utf-8")
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("hedgesim "):
                    code, _, errors = hedgesim(*shlex.split(line, comments=True)[1:])
                    assert code == 0, f"{line}: {errors}"


@each_page()
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        found = page.parent / target if target else page
        assert found.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", found.read_text("utf-8"), re.M)
            assert heading in map(anchor, titles), f"{target}#{heading}"


def test_the_contents_list_every_page():
    contents = (ROOT / "docs/index.md").read_text("utf-8")
    names = (page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:])
    assert [name for name in names if f"({name})" not in contents] == ["index.md"]


def assert_shown_as_printed(page, printed):
    """Each line of the page's `text` blocks, whatever the width of the columns."""
    shown = "".join(text for kind, text in blocks(page) if kind == "text").splitlines()
    assert len(shown) > 3
    assert not [line for line in shown if " ".join(line.split()) not in " ".join(printed.split())]


def test_the_tutorial_shows_what_is_printed(hedgesim):
    page = ROOT / "docs/tutorial.md"
    Path("book.toml").write_text(dict(blocks(page))["toml"], "utf-8")
    assert_shown_as_printed(
        page, hedgesim("value", "book.toml")[1] + hedgesim("run", "book.toml")[1]
    )


@pytest.mark.slow
def test_the_readme_shows_what_the_demo_prints(hedgesim):
    assert_shown_as_printed(ROOT / "README.md", hedgesim("run", "sp500-withdrawals")[1])


def test_the_month_end_guide_shows_what_is_printed(hedgesim):
    assert hedgesim("init", "month-end")[0] == 0
    assert_shown_as_printed(ROOT / "docs/guides/month-end.md", hedgesim("run", "month-end.toml")[1])
