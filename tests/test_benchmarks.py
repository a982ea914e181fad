"""No test runs the benchmarks, and they import late, so a renamed function would go unseen."""

import ast
from pathlib import Path
from pkgutil import resolve_name

ROOT = Path(__file__).parents[1]
OURS = {"markets", "policies", "agents", "simulator", "runs", "hedgesim"}


def exists(module, name):
    for spelling in (f"{module}:{name}", f"{module}.{name}"):
        try:
            resolve_name(spelling)
        except (ImportError, AttributeError):
            continue
        return True
    return False


def test_all_that_the_benchmarks_import_exists():
    wanted = {
        (node.module, alias.name)
        for file in (ROOT / "benchmarks").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in OURS
        for alias in node.names
    }
    assert ("runs", "risk") in wanted
    assert [each for each in sorted(wanted) if not exists(*each)] == []
