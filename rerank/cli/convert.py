"""``rerank convert``."""

from pathlib import PurePath

import click

from kbest.formats.names import PUNCTUATION_MODES, WRITE_FORMATS
from rerank.cli import options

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
    type=click.Choice(WRITE_FORMATS),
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
@click.option("--profile", metavar="NAME|FILE", help="Head rules for conllu.  [default: detected]")
@click.option("--semantic-heads", is_flag=True, help="In conllu, let content words govern.")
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
) -> None:
    """Write the files and folders of a TREEBANK, or standard input, in another format.

    The input may be Penn, SPMRL or Penn-historical brackets, TIGER-XML, NEGRA export or
    discbracket. Its format is detected.
    """
    from kbest.formats.writing import converted_lines
    from kbest.profile import load_profile
    from kbest.textio import write_text
    from kbest.treebank import treebank_files

    named = [_SUFFIXES[end] for end in PurePath(output.lower()).suffixes[-2:] if end in _SUFFIXES]
    format = format or (named[-1] if named else "brackets")
    is_continuous = format in ("brackets", "conllu")
    if punctuation and not is_continuous:
        raise click.UsageError("--punctuation applies only to brackets and conllu.")
    if detach_punctuation and is_continuous:
        raise click.UsageError(f"--detach-punctuation does not apply to {format}.")
    if (profile or semantic_heads) and format != "conllu":
        raise click.UsageError("--profile and --semantic-heads apply only to conllu.")
    # Folders are listed before the output exists, since it may lie in one of them.
    files = list(map(str, treebank_files(treebank or "-")))
    options.check_one_standard_input(*files)
    options.check_output(output, *files, profile)
    lines = converted_lines(
        files,
        format,
        encoding=encoding,
        punctuation=punctuation or "low",
        detach_punctuation=detach_punctuation,
        profile=load_profile(profile) if profile else None,
        semantic=semantic_heads,
    )
    with write_text(output) as stream:
        stream.writelines(f"{line}\n" for line in lines)
