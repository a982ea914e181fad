"""The reference of commands, from the texts of their `--help`."""

from typing import Any

from typer.main import get_command

from hedgesim.cli import application
from tools.reference.markdown import one_line, page, table
from tools.site import anchor


def commands_page() -> str:
    group: Any = get_command(application())
    commands = group.commands
    overview = (
        [f"[`{name}`](#{anchor(f'hedgesim {name}')})", one_line(command.help.split("\n\n")[0])]
        for name, command in commands.items()
    )
    return page(
        "# Commands",
        "`hedgesim COMMAND --help` prints the same. [Scenarios](scenario.md#on-the-command-line) "
        "has what all commands share.",
        table(["Command", "What it does"], overview),
        *(_section(name, command) for name, command in commands.items()),
    )


def _section(name: str, command: Any) -> str:
    shown = [each for each in command.params if not each.hidden]
    rows = ([f"`{_usage(each)}`", _default(each), one_line(each.help)] for each in shown)
    return page(
        f"## `hedgesim {name}`",
        *map(one_line, command.help.split("\n\n")[1:]),
        table(["Argument", "Default", "Meaning"], rows) or "It takes no arguments.",
    )


def _usage(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name.upper())
    value = "" if parameter.is_flag else parameter.metavar or "VALUE"
    return f"{parameter.opts[0]} {value}".strip()


def _default(parameter: Any) -> str:
    if parameter.required:
        return "needed"
    given = parameter.default
    return "" if given is None or given is False else f"`{getattr(given, 'value', given)}`"
