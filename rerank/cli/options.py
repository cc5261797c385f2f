"""Options that several commands share."""

import click

encoding = click.option(
    "--encoding", metavar="NAME", help="Encoding of the input files.  [default: detected]"
)
jobs = click.option(
    "-j", "--jobs", type=click.IntRange(1, 1024), help="Worker threads.  [default: all cores]"
)
output = click.option(
    "-o", "--output", default="-", metavar="FILE", help="Write here, not to standard output."
)
