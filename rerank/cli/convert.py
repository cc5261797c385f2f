"""``rerank convert``: a treebank in another format."""

import logging
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import click

from kbest.base.errors import InputError
from kbest.base.textio import source_name, write_text
from kbest.trees.crossing import PUNCTUATION_MODES
from rerank.cli import options, suffixes
from rerank.cli.files import listed_files, write_lines
from rerank.decoding.output import TREE_FORMATS

if TYPE_CHECKING:
    from kbest.trees.candidates import CandidateList

_log = logging.getLogger(__name__)
_LIST_FORMATS = {".jsonl": "jsonl", ".json": "jsonl", ".bllip": "bllip"}


@click.command("convert")
@click.argument("treebank", nargs=-1)
@click.option(
    "--to",
    "--format",
    "format",
    type=click.Choice([*TREE_FORMATS, "jsonl", "bllip"]),
    help="export is version 4; jsonl and bllip are for --kbest.  "
    "[default: by the name of the output, or brackets]",
)
@click.option(
    "--punctuation",
    type=click.Choice(PUNCTUATION_MODES),
    help="Where unattached punctuation goes in brackets and conllu.  [default: low]",
)
@click.option(
    "--detach-punctuation",
    is_flag=True,
    help="Hang punctuation from the root, in the formats with crossing branches.",
)
@click.option(
    "--profile",
    metavar="NAME|FILE",
    help="Head rules for conllu and tesniere.  [default: detected]",
)
@click.option("--semantic-heads", is_flag=True, help="In conllu, let content words govern.")
@click.option(
    "--kbest",
    metavar="LISTS",
    help="Write these lists, for TREEBANK if it is given, as conllu, jsonl or bllip.",
)
@options.kbest_format
@options.encoding
@options.output
def convert(
    treebank: tuple[str, ...],
    format: str | None,
    punctuation: str | None,
    detach_punctuation: bool,
    profile: str | None,
    semantic_heads: bool,
    encoding: str | None,
    output: str,
    kbest: str | None,
    kbest_format: str | None,
) -> None:
    """Write the files and folders of a TREEBANK, or standard input, in another format.

    The input may be Penn, SPMRL or Penn-historical brackets, TIGER-XML, NEGRA export or
    discbracket. Its format is detected.
    """
    from kbest.formats.conversion import converted_lines
    from kbest.trees.schemes.profile import load_profile

    if kbest is not None:
        options.refuse_for_dependencies_all_but(
            "treebank", "format", "profile", "semantic_heads", "kbest", "kbest_format"
        )
        if format not in (None, "conllu", *_LIST_FORMATS.values()):
            raise click.UsageError("--kbest converts lists only to conllu, jsonl or bllip.")
    elif kbest_format or format in _LIST_FORMATS.values():
        option = "--kbest-format" if kbest_format else f"--to {format}"
        raise click.UsageError(f"{option} needs --kbest.")
    format = format or _default_format(output, kbest is not None)
    writer = TREE_FORMATS.get(format, TREE_FORMATS["brackets"])
    if punctuation and writer.takes_graphs:
        raise click.UsageError(f"--punctuation does not apply to {format}.")
    if detach_punctuation and not writer.takes_graphs:
        raise click.UsageError(f"--detach-punctuation does not apply to {format}.")
    if profile and not writer.needs_heads:
        raise click.UsageError("--profile applies only to conllu and tesniere.")
    if semantic_heads and format != "conllu":
        raise click.UsageError("--semantic-heads applies only to conllu.")
    files = listed_files(treebank or (["-"] if kbest is None else []))
    head_rules, punctuation = load_profile(profile) if profile else None, punctuation or "low"
    if kbest is not None:
        from kbest.formats.treebank import read_treebank
        from kbest.lists.conll.conversion import converted_file
        from kbest.lists.external import ExternalLists

        source = ExternalLists([kbest], kbest_format, encoding=encoding)
        if format == "conllu":
            texts = converted_file(source, files, head_rules, semantic_heads)
        else:
            words = [tree.words() for tree in read_treebank(files, encoding)] if files else None
            texts = _list_texts(source.read(words), format, kbest)
        with write_text(output) as stream:
            stream.writelines(texts)
    else:
        lines = converted_lines(
            files,
            format,
            formats=TREE_FORMATS,
            encoding=encoding,
            punctuation=punctuation,
            detach_punctuation=detach_punctuation,
            profile=head_rules,
            semantic=semantic_heads,
        )
        write_lines(output, lines)


def _default_format(output: str, are_lists: bool) -> str:
    """The format for an output's name, with a warning if its suffix promises another."""
    suffix = suffixes.suffix(output)
    if are_lists and suffix in _LIST_FORMATS:
        return _LIST_FORMATS[suffix]
    format = "conllu" if are_lists else suffixes.treebank_format(output)
    if suffixes.suggested_format(output) not in (None, format):
        _log.warning("writing %s into a %s file; --to chooses another format", format, suffix)
    return format


def _list_texts(lists: Iterable["CandidateList"], format: str, path: str) -> Iterator[str]:
    """Each list in a format of lists, with a warning about the scores that it cannot hold."""
    from kbest.lists.writing import format_list

    names, number = set[str](), 0
    for number, candidates in enumerate(lists, 1):
        names.update(candidates.scores, ["posteriors"] if candidates.posteriors is not None else [])
        yield format_list(candidates, number, format)
    if not number:
        raise InputError("holds no lists", source_name(path))
    if format == "bllip" and (lost := sorted(names - {"score"})):
        _log.warning("the format bllip has one score, and cannot hold %s", ", ".join(lost))
