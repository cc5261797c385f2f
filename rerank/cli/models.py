"""``rerank models``: the models that are installed."""

import json

import click

from rerank.cli import options

_HEADINGS = {
    "name": "Model",
    "language": "Language",
    "f1": "F1",
    "download": "Download",
    "licence": "Licence",
}


@click.command()
@click.option("--json", "wants_json", is_flag=True, help="Write JSON instead of a table.")
@options.output
def models(wants_json: bool, output: str) -> None:
    """List the models that -m takes by name.

    F1 is on each model's own development set, so it does not compare across languages. The
    download is a pretrained encoder, which is fetched once, at first use.
    """
    from kbest.base.textio import write_text
    from kbest.drawing.text import visible
    from rerank.model.description import summary
    from rerank.model.installed import HOW_TO_INSTALL, OUR_OTHER_NAMES, installed_names

    names = installed_names()
    rows = [summary(name) for name in names]
    with write_text(output) as stream:
        if wants_json:
            stream.write(json.dumps(rows, indent=2) + "\n")
            return
        table = [[visible(str(row[key] or "-")) for key in _HEADINGS] for row in [_HEADINGS, *rows]]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for cells in table:
            stream.write("  ".join(map(str.ljust, cells, widths)).rstrip() + "\n")
    if missing := [name for name in OUR_OTHER_NAMES if name not in names]:
        click.echo(f"\nFor {', '.join(missing)}: {HOW_TO_INSTALL}", err=True)
