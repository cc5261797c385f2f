"""Raw text against a treebank's own tokens and sentence ends."""

from itertools import accumulate

import click

from kbest.base.textio import read_lines
from kbest.formats.treebank import read_treebank
from kbest.text.conventions import Conventions
from kbest.text.tokenizer import Splitter
from kbest.trees.schemes.profile import detect_profile
from kbest.trees.words import word_key

PARAGRAPH = 8  # Sentences.


def boundary_f1(splitter: Splitter, lines: list[str]) -> float:
    """Join the lines that end in punctuation, and score the places where they are split again."""
    texts = [text for text in lines if text.rstrip("\"')”“» ").endswith((".", "?", "!"))]
    right = total = 0
    for at in range(0, len(texts), PARAGRAPH):
        sentences = texts[at : at + PARAGRAPH]
        gold = set(accumulate(len(text) + 1 for text in sentences[:-1]))
        starts = {s.offsets[0][0] for s in splitter.split(" ".join(sentences)) if s.offsets} - {0}
        right, total = right + len(gold & starts), total + len(gold) + len(starts)
    return 200 * right / total


@click.command()
@click.argument("train")
@click.argument("dev")
@click.argument("raw")
@click.option("--at-least", default=97.0, help="Fail if a lower percentage has the right tokens.")
@click.option("--show", is_flag=True, help="Print the sentences with other tokens.")
def main(train: str, dev: str, raw: str, at_least: float, show: bool) -> None:
    """Tokenise RAW, which has a line for each tree of DEV, by the conventions of TRAIN.

    A line counts only if its characters, spaces aside, are those of its tree.
    """
    trees = list(read_treebank(train))
    splitter = Splitter(Conventions.learn(trees, detect_profile(trees).language))
    lines = [line.strip() for line in read_lines(raw)]
    right = counted = 0
    for line, tree in zip(lines, read_treebank(dev), strict=True):
        gold = list(map(word_key, tree.words()))
        if word_key("".join(line.split())) == "".join(gold):
            found = list(map(word_key, splitter.whole(line).words))
            right, counted = right + (found == gold), counted + 1
            if show and found != gold:
                click.echo(f"treebank: {' '.join(gold)}\n   found: {' '.join(found)}")
    share = 100 * right / counted
    click.echo(f"tokens: {right} of {counted} lines, {share:.1f}%; {len(lines) - counted} left out")
    click.echo(f"sentence ends: F1 {boundary_f1(splitter, lines):.1f}")
    if share < at_least:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
