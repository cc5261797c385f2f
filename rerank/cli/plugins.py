"""``--plugin``, the one way in which the command line runs a file of the user's."""

from functools import wraps
from hashlib import sha256
from os.path import realpath
from typing import Any

import click


def with_plugins(command: click.Command) -> click.Command:
    """Give a command, or each of a group's, the option. Apply `guard` afterwards."""
    if isinstance(command, click.Group):
        for subcommand in command.commands.values():
            with_plugins(subcommand)
    elif (run := command.callback) is not None:

        @wraps(run)
        def loading(plugin: tuple[str, ...], **given: Any) -> Any:
            context = click.get_current_context()
            context.params["plugin"] = _load(context, plugin) if plugin else None
            return run(**given)

        summary = "Run this Python file, which registers feature families. May be repeated."
        option = click.Option(["--plugin"], metavar="FILE", multiple=True, help=summary)
        command.callback, command.params = loading, [*command.params, option]
    return command


def _load(context: click.Context, paths: tuple[str, ...]) -> list[str]:
    """Load each file until the command ends. Returns their hashes, which ``--resume`` compares."""
    from features.plugins import plugin_loaded

    distinct = {realpath(path): path for path in paths}.values()
    plugins = [context.with_resource(plugin_loaded(path)) for path in distinct]
    return sorted(sha256(plugin.source).hexdigest() for plugin in plugins)
