"""Print docs/commands.md, from the commands' own help. A test checks that the page is current."""

import re
from collections import Counter
from collections.abc import Iterator

import click

from rerank.cli import main

OPENING = """# Commands

`rerank COMMAND --help` says the same. The options that several commands share come first.
"""
RANGE = re.compile(r"\s*\[[\de.<=>-]*x[\de.<=>]+\]|; [\de.<=>-]*x[\de.<=>]+")


def contexts(parent: click.Context) -> Iterator[click.Context]:
    """A context for each command, those inside groups included."""
    assert isinstance(parent.command, click.Group)
    for name, command in parent.command.commands.items():
        context = click.Context(command, parent, name)
        yield from contexts(context) if isinstance(command, click.Group) else [context]


def options(context: click.Context) -> list[tuple[str, str]]:
    """The name and help of each of a command's options, without its numeric range."""
    flags = (
        parameter for parameter in context.command.params if isinstance(parameter, click.Option)
    )
    rows = filter(None, (flag.get_help_record(context) for flag in flags))
    return [(name.replace("INTEGER RANGE", "N"), RANGE.sub("", text)) for name, text in rows]


def table(rows: list[tuple[str, str]]) -> str:
    def cell(text: str) -> str:
        return " ".join(text.split()).replace("|", "/").replace("*", r"\*").replace("<", "&lt;")

    lines = (f"| `{name.replace('|', '/')}` | {cell(meaning)} |\n" for name, meaning in rows)
    return "| Option | Meaning |\n|---|---|\n" + "".join(lines)


def page() -> str:
    """The whole page, in Markdown."""
    commands = list(contexts(click.Context(main, info_name="rerank")))
    uses = Counter(row for context in commands for row in options(context))
    parts = [OPENING, table(sorted(row for row, count in uses.items() if count > 1))]
    for context in commands:
        command, rows = context.command, options(context)
        usage = " ".join(command.collect_usage_pieces(context)[1:])
        summary = " ".join((command.help or "").strip().split("\n\n")[0].split())
        shared = ", ".join(f"`{row[0].split()[0].strip(',')}`" for row in rows if uses[row] > 1)
        name = context.command_path.split()[-1]
        name = f"grammar {name}" if context.parent and context.parent.parent else name
        parts.append(f"## {name}\n\n`{f'rerank {name} {usage}'.strip()}`: {summary}\n")
        if shared:
            parts.append(f"Shared options: {shared}.\n")
        if unshared := [row for row in rows if uses[row] == 1]:
            parts.append(table(unshared))
    return "\n".join(parts)


if __name__ == "__main__":
    click.echo(page(), nl=False)
