"""``rerank convert``: a treebank in another format."""

import click

from kbest.base.textio import write_text
from kbest.trees.crossing import PUNCTUATION_MODES
from rerank.cli import options, suffixes
from rerank.cli.files import listed_files, write_lines
from rerank.decoding.output import TREE_FORMATS


@click.command("convert")
@click.argument("treebank", nargs=-1)
@click.option(
    "--to",
    "--format",
    "format",
    type=click.Choice(list(TREE_FORMATS)),
    help="export is version 4.  [default: by the name of the output, or brackets]",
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
    help="Write these lists, for TREEBANK if it is given, as dependency lists.",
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
        if format not in (None, "conllu"):
            raise click.UsageError("--kbest converts lists only to conllu.")
        format = "conllu"
    elif kbest_format:
        raise click.UsageError("--kbest-format needs --kbest.")
    format = format or suffixes.treebank_format(output)
    writer = TREE_FORMATS[format]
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
        from kbest.lists.conll.conversion import converted_file
        from kbest.lists.external import ExternalLists

        source = ExternalLists([kbest], kbest_format, encoding=encoding)
        texts = converted_file(source, files, head_rules, semantic_heads)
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
