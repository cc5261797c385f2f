"""How one model's cost grows with sentence length, input size and cores, and its start-up."""

import tempfile
import time
from pathlib import Path

import click
from processes import measure, rerank

from kbest.sentences import read_tokenized
from rerank.model import Model

LENGTHS = ((1, 10), (11, 20), (21, 40), (41, 80), (81, 500))


@click.command()
@click.argument("text", type=click.Path(exists=True, path_type=Path))
@click.argument("model", type=click.Path(exists=True))
def main(text, model):
    """Measure MODEL on tokenised TEXT."""
    sentences = [sentence.words for sentence in read_tokenized(text)]
    decode = rerank("decode", "-m", model, "--tokenized")
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "source"), Path(folder, "output")

        def run(command, lines, cores=1):
            source.write_text("".join(" ".join(words) + "\n" for words in lines), "utf-8")
            return measure(command, source, output, cores)

        for name, command in [("--help", rerank("--help")), ("One sentence", decode)]:
            wall = min(run(command, sentences[:1]).wall for _ in range(3))
            click.echo(f"{name}: {wall:.2f} s")
        joined = [word for words in sentences for word in words][:400]
        cost = run(decode, [joined])
        flat = "(X " in output.read_text("utf-8")[:12]
        click.echo(f"400 words: {cost.cpu:.1f} s, {cost.megabytes:.0f} MB, parsed: {not flat}")
        tenth, one = run(decode, sentences[::10]), run(decode, sentences)
        expected = output.read_bytes()
        click.echo(f"A tenth, and all: {tenth.megabytes:.0f} and {one.megabytes:.0f} MB")
        speed_up = one.wall / run(decode, sentences, 2).wall
        click.echo(
            f"Two cores: {speed_up:.2f} times one, same output: {output.read_bytes() == expected}"
        )

    parser = Model.load(model).parser
    parser.parse(sentences[0])
    for shortest, longest in LENGTHS:
        if chosen := [words for words in sentences if shortest <= len(words) <= longest][:300]:
            started = time.process_time()
            for words in chosen:
                parser.parse(words)
            each = (time.process_time() - started) / len(chosen)
            mean = sum(map(len, chosen)) / len(chosen)
            click.echo(
                f"{shortest}-{longest} words (mean {mean:.0f}): {1000 * each:.1f} ms, 50-best"
            )


if __name__ == "__main__":
    main()
