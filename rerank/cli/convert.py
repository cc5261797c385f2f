"""``rerank convert``."""

from pathlib import PurePath

import click

from kbest.formats.names import WRITE_FORMATS
from kbest.trees.crossing import PUNCTUATION_MODES
from rerank.cli import dependencies, options

_SUFFIXES = {
    ".xml": "tiger-xml",
    ".export": "export",
    ".discbracket": "discbracket",
    ".conllu": "conllu",
}


@click.command("convert")
@click.argument("treebank", nargs=-1)
@click.option(
    "--to",
    "--format",
    "format",
    type=click.Choice([*WRITE_FORMATS, "tesniere"]),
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
    kbest: str | None = None,
    kbest_format: str | None = None,
) -> None:
    """Write the files and folders of a TREEBANK, or standard input, in another format.

    The input may be Penn, SPMRL or Penn-historical brackets, TIGER-XML, NEGRA export or
    discbracket. Its format is detected.
    """
    from kbest.base.textio import write_text
    from kbest.formats.treebank import read_entries, treebank_files
    from kbest.formats.writing import converted_lines
    from kbest.trees.schemes.profile import load_profile

    if kbest is not None:
        return dependencies.convert(
            treebank,
            kbest,
            output,
            kbest_format=kbest_format,
            format=format,
            profile=profile,
            semantic_heads=semantic_heads,
            encoding=encoding,
        )
    if kbest_format:
        raise click.UsageError("--kbest-format needs --kbest.")
    named = [_SUFFIXES[end] for end in PurePath(output.lower()).suffixes[-2:] if end in _SUFFIXES]
    format = format or (named[-1] if named else "brackets")
    is_continuous = format in ("brackets", "conllu", "tesniere")
    if punctuation and not is_continuous:
        raise click.UsageError("--punctuation applies only to brackets, conllu and tesniere.")
    if detach_punctuation and is_continuous:
        raise click.UsageError(f"--detach-punctuation does not apply to {format}.")
    if profile and format not in ("conllu", "tesniere"):
        raise click.UsageError("--profile applies only to conllu and tesniere.")
    if semantic_heads and format != "conllu":
        raise click.UsageError("--semantic-heads applies only to conllu.")
    # Folders are listed before the output exists, since it may lie in one of them.
    files = list(map(str, treebank_files(treebank or "-")))
    options.check_one_standard_input(*files)
    options.check_output(output, *files, profile)
    rules = load_profile(profile) if profile else None
    if format == "tesniere":
        from features.generative.tesniere.blocks import block_lines

        entries = read_entries(files, encoding, punctuation or "low")
        lines = block_lines((entry.tree for entry in entries), rules)
    else:
        lines = converted_lines(
            files,
            format,
            encoding=encoding,
            punctuation=punctuation or "low",
            detach_punctuation=detach_punctuation,
            profile=rules,
            semantic=semantic_heads,
        )
    with write_text(output) as stream:
        stream.writelines(f"{line}\n" for line in lines)
