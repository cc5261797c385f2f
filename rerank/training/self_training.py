"""Self-training: a teacher parses raw text, and the first stage learns from those trees too."""

import hashlib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from features.plugins import code_digests
from kbest.base.archive import archive_bytes
from kbest.base.errors import InputError
from kbest.base.progress import tracked
from kbest.base.work.forking import forked_map
from kbest.parsers.silver import RawSettings, SilverTrees
from kbest.text.conventions import Conventions
from kbest.text.sentences import Sentence
from kbest.text.tokenizer import Splitter
from kbest.trees.brackets import parse_tree
from kbest.trees.crossing.lifts import without_crossing
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.labels import category
from kbest.trees.tree import Tree, with_root
from rerank.decoding.items import Item, Parse
from rerank.decoding.predictor import Predictor
from rerank.model.file import model_state
from rerank.model.model import Model
from rerank.training.corpus import Run

_log = logging.getLogger(__name__)
_BLOCK = 4096  # Sentences in a stage, which is also how much an interruption can cost.


def parse_raw(lines: Iterable[str], teacher: Model, student: Model, run: Run) -> Iterator[Tree]:
    """Stream the teacher's trees, with the student's tokens and its kind of labels."""
    settings = student.config.raw
    predictor = Predictor(teacher, functions=student.config.parser.functions)
    work = predictor.in_chunks(partial(_records, predictor, student))
    apply: Callable[[Iterable[Item]], Iterable[Any]] = partial(forked_map, work, jobs=run.jobs)
    if run.stages.cluster:
        apply = run.stages.cluster.remote(work).map
    digest = hashlib.sha256(archive_bytes(model_state(teacher))).hexdigest()
    code = code_digests(name for r in teacher.rerankers for name in r.extractor.settings.families)
    crossing = student.config.crossing, student.config.split_phrases
    stages = run.stages.about((digest, *crossing, predictor.functions, *code))

    def parse(block: Sequence[Sequence[str]]) -> dict[str, Any]:
        # An encoder is quickest on sentences of one length.
        order = sorted(range(len(block)), key=lambda at: -len(block[at]))
        records = apply(Item(Sentence(tuple(block[at]))) for at in order)
        by_position = dict(
            zip(order, tracked(records, "Raw text", len(block), "sentences"), strict=True)
        )
        return {"records": [by_position[at] for at in range(len(block))]}

    sentences, count = raw_sentences(lines, student.conventions, settings.longest), 0
    while block := list(islice(sentences, _BLOCK)):
        count += len(block)
        state = stages.run(f"raw text up to sentence {count}", block, partial(parse, block))
        for text, confidence in state["records"]:
            if text and confidence >= settings.confidence:
                yield parse_tree(text)


def raw_sentences(
    lines: Iterable[str], conventions: Conventions, longest: int | None = None
) -> Iterator[tuple[str, ...]]:
    """The tokenised sentences of raw text, without those that are empty or too long."""
    for sentence in Splitter(conventions).split_lines(lines):
        if sentence.words and (longest is None or len(sentence.words) <= longest):
            yield sentence.words


def _records(
    predictor: Predictor, student: Model, items: Sequence[Item]
) -> list[tuple[str, float]]:
    return [_record(student, parse) for parse in predictor.decode_many(items)]


def _record(student: Model, parse: Parse) -> tuple[str, float]:
    """A parse's brackets, as the student wants them, and its confidence. Empty if it failed."""
    if parse.problem or not isinstance(parse.tree, Tree):
        return "", 0.0
    tree = with_root(parse.tree)
    if isinstance(tree, CrossingTree) and student.config.crossing:
        tree = without_crossing(tree, student.profile, student.config.split_phrases)
    elif isinstance(tree, CrossingTree):
        tree = tree.flattened()
    return str(with_root(tree)), 1.0 if parse.confidence is None else parse.confidence


def in_scheme(trees: Iterable[Tree], gold: Sequence[Tree], settings: RawSettings) -> SilverTrees:
    """The silver trees: those of the teacher's whose labels all occur in the treebank."""
    known = set(map(category, {node.label for tree in gold for node in tree.nodes()}))
    lines, foreign, words = [], [], 0
    for tree in trees:
        if unknown := {category(node.label) for node in tree.nodes()} - known:
            foreign.append(min(unknown))
        else:
            lines.append(str(tree))
            words += len(tree.words())
    if len(foreign) > 3 * len(lines):
        raise InputError(
            f"{len(foreign)} of the teacher's {len(foreign) + len(lines)} trees have a label that "
            f"the treebank lacks, such as {foreign[0]!r}; it must be a model of the same scheme"
        )
    if not lines:
        raise InputError(
            "the raw text has no sentence that the teacher could parse with confidence"
        )
    left_out = f"; {len(foreign)} more had labels that the treebank lacks" if foreign else ""
    _log.info("The teacher gave %d trees with %d words%s", len(lines), words, left_out)
    return SilverTrees(tuple(lines), settings)
