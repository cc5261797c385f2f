"""A simulated annotator who knows the gold trees: its actions, their speed, and what they teach."""

import json
import random
import tempfile
import time
from collections import Counter
from itertools import islice
from pathlib import Path
from statistics import median

import click

import rerank
from kbest.formats.treebank import cleaned_entries, read_entries, read_treebank
from kbest.text.sentences import Sentence
from kbest.trees.labels import without_indices
from kbest.trees.tree import with_root
from rerank.annotation.assistant import Assistant
from rerank.annotation.draft import Draft
from rerank.annotation.journal import Journal
from rerank.annotation.session import Session
from rerank.annotation.sources import Source
from rerank.annotation.view import sentence_view
from rerank.annotation.vocabulary import Vocabulary
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.model.precompiling import ready_model

TIMED_LENGTHS = range(25, 36)
ANSWERS = {"none": (), "yes": (True,), "all": (True, False)}
# By each order, the keys that sort a model's sentences.
ORDERS = {
    "text": lambda model, sentences: range(len(sentences)),
    "uncertain": lambda model, sentences: Assistant(model).certainties(sentences),
    "longest": lambda model, sentences: [-len(words) for words in sentences],
    "random": lambda model, sentences: random.Random(0).sample(
        range(len(sentences)), len(sentences)
    ),
}


def bracket_errors(draft: Draft, gold: Draft) -> int:
    """The missing and the wrong brackets: categories over words, with punctuation."""
    ours, right = (Counter((p.words, p.category) for p in d.phrases[1:]) for d in (draft, gold))
    return (ours - right).total() + (right - ours).total()


def correcting_answer(draft: Draft, gold: Draft, questions, answers: str):
    """The answer to the first question on whose phrase the drawn tree is wrong."""
    for question in questions:
        truth = question.holds_in(gold)
        if truth != question.holds_in(draft) and not question.other and truth in ANSWERS[answers]:
            return question.edit(truth)
    return None


def bracket_edit(draft: Draft, gold: Draft):
    """The edit for the widest missing bracket, or if none is missing, for the widest wrong one."""
    number = draft.root.postorder().index
    for words in (phrase.words for phrase in gold.phrases[1:] + draft.phrases[1:]):
        ours, right = draft.chain(words), gold.chain(words)
        names = [node.category for node in right]
        if len(ours) > len(right):
            extra = [node for node in ours if node.category not in names] or ours
            return "remove", {"node": number(extra[0])}
        for at, wanted in enumerate(right):
            label = without_indices(wanted.label)
            if at == len(ours) and ours and ours[-1].category == wanted.category:
                return "wrap", {"node": number(ours[-1]), "label": label}
            if at == len(ours):
                return "add_phrase", {"start": words[0], "end": words[-1] + 1, "label": label}
            if ours[at].category != wanted.category:
                is_below = len(ours) < len(right) and ours[at].category in names[at + 1 :]
                return "wrap" if is_below else "relabel", {"node": number(ours[at]), "label": label}
    return None


def finishing_edit(draft: Draft, gold: Draft):
    """Once the brackets are right: an edit for a tag, a function, an index or an empty element."""
    number = draft.root.postorder().index
    pairs = list(zip(draft.phrases + draft.tokens, gold.phrases + gold.tokens, strict=True))
    for ours, right in pairs[1:]:
        if ours.label != right.label:
            return "relabel", {"node": number(ours), "label": right.label}
    subtrees = dict(zip(gold.root.postorder(), gold.tree().postorder(), strict=True))
    for ours, right in pairs:
        if len(ours.empties) < len(right.empties):
            at = right.children.index(empty := right.empties[len(ours.empties)])
            beside = number(ours.children[max(at - 1, 0)])
            return "add_empty", {"node": beside, "text": str(subtrees[empty]), "after": at > 0}
    return None


def correct(session: Session, number: int, gold: Draft, answers: str, times: list) -> Counter:
    """Correct a sentence until it has its gold tree, and count the actions."""
    counts = Counter(errors=bracket_errors(session.draft(number), gold))
    while edit := bracket_edit(draft := session.draft(number), gold):
        questions, _ = session.assistant.advice(draft)
        name, arguments = correcting_answer(draft, gold, questions, answers) or edit
        cpu, clock = time.process_time(), time.perf_counter()
        session.edit(number, name, **arguments)
        json.dumps(sentence_view(session, number))
        times.append((time.process_time() - cpu, time.perf_counter() - clock))
        counts.update(actions=1, answers=name == "answer")
        assert counts["actions"] < 20 * len(gold.tokens), "the annotator goes round in circles"
    while edit := finishing_edit(draft := session.draft(number), gold):
        # Holding the tree keeps its brackets, and counts as an action too.
        name, arguments = edit if draft.manual else ("set_manual", {"manual": True})
        session.edit(number, name, **arguments)
        counts.update(further=1)
    counts.update(reached=draft.tree().children == gold.tree().children)
    return counts


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("treebank")
@click.option("-m", "--model", "model_path")
@click.option("--every", default=1, help="Take every nth sentence.")
@click.option("--first", default=0, help="The sentence to start from.")
@click.option(
    "--answers",
    type=click.Choice(ANSWERS),
    default="none",
    help="Which corrections are made by answering a question, where one offers them.",
)
def actions(treebank: str, model_path: str, every: int, first: int, answers: str) -> None:
    """Count and time the actions that turn parses into the trees of TREEBANK."""
    trees = [with_root(entry.tree) for entry in read_entries(treebank)][first::every]
    golds = [Draft.of_tree(tree) for tree in trees if set(tree.tags()) - {"-NONE-"}]
    model, totals, ratios, waits = ready_model(model_path), Counter(), [], []
    with tempfile.TemporaryDirectory() as folder:
        sources = [Source(str(number), gold.words) for number, gold in enumerate(golds)]
        journal = Journal(Path(folder, "journal.sqlite"))
        session = Session(sources, Assistant(model), Vocabulary(model), journal)
        for number, gold in enumerate(golds):
            totals.update(correct(session, number, gold, answers, times := []))
            if times and len(gold.words) in TIMED_LENGTHS:
                started = time.process_time()
                Predictor(model).decode(Item(Sentence(gold.words)))
                parsing = time.process_time() - started
                ratios += [cpu / parsing for cpu, _ in times]
                waits += times
        session.close()
    print(f"gold tree reached: {totals['reached']} of {len(golds)} sentences")
    print(f"missing and wrong brackets: {totals['errors']}")
    print(f"actions until the brackets are right: {totals['actions']}, {totals['answers']} answers")
    print(f"actions for each error: {totals['actions'] / max(totals['errors'], 1):.3f}")
    print(f"further actions for tags, functions and empty elements: {totals['further']}")
    if ratios:
        cpu, clock = (1000 * median(column) for column in zip(*waits, strict=True))
        slow = sorted(ratios)[len(ratios) * 95 // 100]
        print(f"{len(ratios)} actions on 25 to 35 words: {cpu:.0f} ms CPU, {clock:.0f} ms elapsed")
        print(f"times that of parsing: median {median(ratios):.2f}, 95th percentile {slow:.2f}")


@main.command()
@click.argument("train")
@click.argument("dev")
@click.option("--config", default="fast")
@click.option("--sizes", default="300,650,1000", help="Trees in the text's order at each round.")
@click.option("--pool", default=2000, help="The length of the text, in sentences.")
@click.option("--every", default=1, help="Score every nth sentence of DEV.")
@click.option("--order", "orders", type=click.Choice(ORDERS), multiple=True, default=list(ORDERS))
def order(train: str, dev: str, config: str, sizes: str, pool: int, every: int, orders) -> None:
    """Compare orders of annotation, each with as many words as the text's order has."""
    text = list(islice((e.tree for e in cleaned_entries([train], None) if e.tree.children), pool))
    gold = [tree for tree in read_treebank(dev) if tree.children][::every]
    words = [tree.words() for tree in text]
    seed, *later = map(int, sizes.split(","))

    def trained(numbers):
        pipeline = rerank.train([text[number] for number in sorted(numbers)], config, jobs=1)
        parses = Predictor(pipeline.model).decode_many([Item(Sentence(t.words())) for t in gold])
        return pipeline.model, rerank.evaluate(gold, [parse.tree for parse in parses]).f1

    first_model, f1 = trained(range(seed))
    print(f"order\ttrees\twords\terrors corrected\tF1\nstart\t{seed}\t\t\t{f1:.2f}", flush=True)
    for name in orders:
        done, model, errors = list(range(seed)), first_model, 0
        for size in later:
            rest = sorted(set(range(len(text))) - set(done))
            keys = ORDERS[name](model, [words[number] for number in rest])
            left = sum(map(len, words[:size])) - sum(len(words[number]) for number in done)
            for _, number in sorted(zip(keys, rest, strict=True)):
                if left > 0:
                    done.append(number)
                    left -= len(words[number])
                    parse = Predictor(model).decode(Item(Sentence(tuple(words[number]))))
                    errors += bracket_errors(Draft.of_tree(parse.tree), Draft.of_tree(text[number]))
            model, f1 = trained(done)
            total = sum(len(words[number]) for number in done)
            print(f"{name}\t{len(done)}\t{total}\t{errors}\t{f1:.2f}", flush=True)


if __name__ == "__main__":
    main()
