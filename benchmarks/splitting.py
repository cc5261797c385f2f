"""Sentence boundaries in a treebank's text, by our rules and by other libraries'."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import accumulate

import click
from syntok import segmenter

from kbest.formats.treebank import read_treebank
from kbest.text.conventions import Conventions
from kbest.text.encoder.spacing import running_text
from kbest.text.tokenizer import Splitter

PARAGRAPH = 8  # Sentences.


def splitters(conventions: Conventions) -> dict[str, Callable[[str], Iterable[int]]]:
    """The sentence splitters by name. Each gives the positions at which sentences start."""
    splitter = Splitter(conventions)
    by_name = {
        "rerank": lambda text: (
            sentence.offsets[0][0] for sentence in splitter.split(text) if sentence.offsets
        ),
        "syntok": lambda text: (s[0].offset for part in segmenter.analyze(text) for s in part),
    }
    with suppress(ImportError):
        import pysbd

        rules = pysbd.Segmenter(char_span=True)
        by_name["pysbd"] = lambda text: (span.start for span in rules.segment(text))
    with suppress(ImportError):
        import spacy

        blank = spacy.blank("en")
        blank.add_pipe("sentencizer")
        by_name["spaCy's sentencizer"] = lambda text: (
            sentence.start_char for sentence in blank(text).sents
        )
    return by_name


@click.command()
@click.argument("train")
@click.argument("dev")
def main(train: str, dev: str) -> None:
    """Join those of DEV's sentences that end in punctuation, and split them again."""
    texts = [running_text(tree.words())[0] for tree in read_treebank(dev)]
    texts = [text for text in texts if text.rstrip("\"')”").endswith((".", "?", "!"))]
    paragraphs = [texts[at : at + PARAGRAPH] for at in range(0, len(texts), PARAGRAPH)]
    for name, split in splitters(Conventions.learn(read_treebank(train))).items():
        right = wanted = given = 0
        started = time.process_time()
        for sentences in paragraphs:
            gold = set(accumulate(len(text) + 1 for text in sentences[:-1]))
            starts = set(split(" ".join(sentences))) - {0}
            right, wanted, given = (
                right + len(gold & starts),
                wanted + len(gold),
                given + len(starts),
            )
        figures = f"precision {100 * right / given:.2f}, recall {100 * right / wanted:.2f}"
        f1, seconds = 200 * right / (wanted + given), time.process_time() - started
        click.echo(f"{name:20} {figures}, F1 {f1:.2f}, {seconds:.1f} s")


if __name__ == "__main__":
    main()
