"""The reference of the Python interface, from the source of what `hedgesim` exports."""

import ast
import inspect
import re
from typing import Any

import hedgesim
from tools.reference.markdown import one_line, page, table

_MEMBERS = {
    "Criterion": "target",
    "Derivative": "pays|price",
    "MarketModel": "move",
    "Payoff": "pays",
    "Product": ".*",
    "Results": ".*",
    "Rule": "due",
    "Scenario": ".*",
    "View": "(?!experiences|figures|limited|unhedged).*",
}
"""The methods and properties that users call or give. The others serve the simulator."""

_UNLISTED = {("Basis", "heston")}
"""Fields that only a scenario's keys fill in."""

_NEVER_MADE = ("Quote", "Scenario", "View")
"""Users are handed these."""


def interface_page() -> str:
    exported = {name: getattr(hedgesim, name) for name in sorted(hedgesim.__all__)}
    functions = [_entry(each) for each in exported.values() if inspect.isfunction(each)]
    classes = [_entry(each) for each in exported.values() if inspect.isclass(each)]
    return page(
        "# The Python interface",
        "These are the names that `import hedgesim` gives. [From Python](../guides/python.md) and "
        "[Your own classes](../guides/own-classes.md) show them in use. What is listed here "
        "stays in later releases. Any other module, attribute or method that this release added "
        "serves the simulator, and may change.",
        "## Functions",
        *functions,
        "## Classes",
        *classes,
    )


def _entry(exported: Any) -> str:
    node = ast.parse(inspect.getsource(exported)).body[0]
    assert isinstance(node, ast.FunctionDef | ast.ClassDef)
    call = _call(node) if isinstance(node, ast.FunctionDef) else _constructor(node)
    return page(
        f"### `{node.name}`",
        call and f"`{call}`",
        *_paragraphs(ast.get_docstring(node) or ""),
        table(["Member", "Meaning"], _members(node)),
    )


def _members(node: ast.FunctionDef | ast.ClassDef) -> list[list[str]]:
    wanted = f"(?!_)({_MEMBERS.get(node.name, '')})"
    return [
        [f"`{_call(member)}`", one_line(ast.get_docstring(member))]
        for member in node.body
        if isinstance(member, ast.FunctionDef) and re.fullmatch(wanted, member.name)
    ]


def _call(function: ast.FunctionDef, name: str = "") -> str:
    """How it is called, without the annotations."""
    if any("property" in ast.unparse(each) for each in function.decorator_list):
        return function.name
    for argument in ast.walk(function.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return f"{name or function.name}({re.sub(r'^self(, )?', '', ast.unparse(function.args))})"


def _constructor(node: ast.ClassDef) -> str:
    fields = []
    for member in () if node.name in _NEVER_MADE else node.body:
        match member:
            case ast.FunctionDef("__init__"):
                return _call(member, node.name)
            case ast.AnnAssign(ast.Name(name)) if (node.name, name) in _UNLISTED:
                continue
            case ast.AnnAssign(ast.Name(name), value=None):
                fields.append(name)
            case ast.AnnAssign(ast.Name(name), value=ast.Call() as value):
                if "init=False" in ast.unparse(value):
                    continue
                fields.append(f"{name}=...")
            case ast.AnnAssign(ast.Name(name), value=ast.expr() as value):
                fields.append(f"{name}={ast.unparse(value)}")
    return f"{node.name}({', '.join(fields)})" if fields else ""


def _paragraphs(docstring: str) -> list[str]:
    """A paragraph of lines such as "name: meaning" becomes a list."""
    found = []
    for paragraph in docstring.split("\n\n"):
        text, *parts = re.split(r"^(\w+(?:, \w+)*): ", paragraph, flags=re.M)
        named = zip(parts[::2], parts[1::2], strict=True)
        items = "\n".join(f"- `{name}`: {one_line(meaning)}" for name, meaning in named)
        found += [one_line(text), items]
    return found
