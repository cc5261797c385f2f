"""``rerank lint``."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import click

from kbest.base.errors import InputError
from rerank.cli import options

if TYPE_CHECKING:
    from kbest.formats.treebank import Entry
    from kbest.transforms.refinement.lint import Suspect

_FEW_TREES = 200
_WORDS_AROUND = 4
_WORDS_INSIDE = 12


@click.command()
@click.argument("treebank", nargs=-1, required=True)
@click.option(
    "-n", "--top", type=click.IntRange(1), default=50, show_default=True, help="Nodes to list."
)
@click.option("--functions", is_flag=True, help="Check functions as well as categories.")
@click.option("--json", "as_json", is_flag=True, help="Write a JSON list.")
@options.encoding
@options.output
def lint(
    treebank: tuple[str, ...],
    top: int,
    functions: bool,
    as_json: bool,
    encoding: str | None,
    output: str,
) -> None:
    """List the phrases and tags of a TREEBANK whose labels are most likely to be wrong."""
    from kbest.base.memory import collection_paused
    from kbest.base.textio import write_text
    from kbest.formats.treebank import read_entries, treebank_files
    from kbest.trees.cleaning import clean
    from kbest.trees.labels import category, without_indices

    files = list(map(str, treebank_files(treebank)))
    options.check_one_standard_input(*files)
    options.check_output(output, *files)
    with collection_paused():
        entries = [e._replace(tree=clean(e.tree)) for e in read_entries(files, encoding)]
    entries = [entry for entry in entries if entry.tree.children]
    if not entries:
        raise InputError("the input holds no trees")
    if len(entries) < _FEW_TREES:
        click.echo(f"Warning: under {_FEW_TREES} trees, rare labels look like errors.", err=True)

    from kbest.transforms.refinement.lint import find_suspects

    name = without_indices if functions else category
    suspects = find_suspects([entry.tree for entry in entries], name, top)
    records = [_record(suspect, entries[suspect.tree]) for suspect in suspects]
    with write_text(output) as stream:
        if as_json:
            print(json.dumps(records, indent=2, ensure_ascii=False), file=stream)
        else:
            stream.writelines(map(_paragraph, records))


def _record(suspect: Suspect, entry: Entry) -> dict[str, Any]:
    node = suspect.node
    start, end = next((start, end) for other, start, end in entry.tree.spans() if other is node)
    return {
        "file": entry.source,
        "line": entry.line,
        "start": start,
        "end": end,
        "label": node.label,
        "suggestion": suspect.suggestion,
        "score": round(suspect.score, 4),
        "parent": suspect.parent.label,
        "children": [child.label for child in node.children],
        "words": entry.tree.words(),
    }


def _paragraph(record: dict[str, Any]) -> str:
    words, start, end = record["words"], record["start"], record["end"]
    inside = words[start:end]
    if len(inside) > _WORDS_INSIDE:
        inside[_WORDS_INSIDE // 2 : -_WORDS_INSIDE // 2] = ["..."]
    before, after = words[max(0, start - _WORDS_AROUND) : start], words[end : end + _WORDS_AROUND]
    below = f" over {' '.join(record['children'])}" if record["children"] else ""
    advice = f"; perhaps {record['suggestion']}" if record["suggestion"] else ""
    return (
        f"{record['file']}:{record['line']}: {record['score']:.2f} "
        f"{record['label']} under {record['parent']}{below}{advice}\n"
        f"    {' '.join([*before, '[[', *inside, ']]', *after])}\n"
    )
