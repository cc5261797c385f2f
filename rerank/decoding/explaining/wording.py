"""An explanation as text for a terminal."""

import textwrap
from collections.abc import Iterator, Sequence

from kbest.drawing import draw
from kbest.drawing.text import WIDTH, cells, excerpt, visible
from kbest.trees.crossing.tree import CrossingTree
from kbest.trees.dependencies import DependencyTree
from kbest.trees.tree import Tree
from rerank.decoding.explaining.results import (
    Arc,
    Bracket,
    Changes,
    Comparison,
    Contribution,
    Findings,
    Overruling,
)


def narrate(explanation: Findings, features: int) -> str:
    """An explanation in paragraphs: the trees first, and then the reasons."""
    paragraphs = [_wrap(" ".join(map(visible, explanation.words)))]
    paragraphs += _summary(explanation), *_trees(explanation)
    if explanation.comparison is not None:
        paragraphs += _scores(explanation, explanation.comparison, features)
    elif explanation.problem and not explanation.candidates:
        paragraphs.append(_wrap(f"Not parsed: {visible(explanation.problem)}."))
    elif explanation.decoder:
        paragraphs.append("The list has one candidate, so there was nothing to decide.")
    else:
        paragraphs.append("Nothing was reranked." if explanation.words else "There are no words.")
    if explanation.problem and explanation.candidates:
        paragraphs.append(_wrap(f"Note: {visible(explanation.problem)}."))
    if explanation.overruling is not None:
        paragraphs += _overruling(explanation, explanation.overruling)
    return "\n\n".join(filter(None, paragraphs))


def _summary(explanation: Findings) -> str:
    if not explanation.summary:
        return ""
    rival = "the runner-up" if explanation.rank == 0 else "the first stage's tree"
    lines = (textwrap.indent(_wrap(line, WIDTH - 2), "  ") for line in explanation.summary)
    return "\n".join([f"In the chosen tree, unlike {rival}:", *lines])


def _trees(explanation: Findings) -> Iterator[str]:
    first, chosen, rank = explanation.first_stage, explanation.chosen, explanation.rank
    if chosen is None or not explanation.words:
        return
    if first is None:
        yield _titled("A flat tree:", chosen)
        return
    count, changes, facts = explanation.candidates, explanation.changes, ""
    if explanation.confidence is not None:
        facts = f" (decoder {explanation.decoder}, confidence {explanation.confidence:.2f})"
    if rank == 0:
        yield _titled(f"First stage and chosen: candidate 1 of {count}{facts}", chosen)
        return
    yield _titled(f"First stage: candidate 1 of {count}", first, changes.removed)
    origin = "a fused tree that the list lacks" if rank is None else f"candidate {rank + 1}"
    yield _titled(f"Chosen: {origin}{facts}", chosen, changes.added)
    yield _changes(changes, explanation.words, "first stage", "chosen")


def _titled(title: str, tree: Tree | DependencyTree, highlighted: Sequence[Bracket] = ()) -> str:
    if isinstance(tree, DependencyTree):
        forms = ["(root)", *tree.forms()]
        rows = [
            (str(w.number), w.form, w.relation, f"{w.head} {forms[w.head]}") for w in tree.words
        ]
        return f"{title}\n\n{_columns([('', 'Word', 'Relation', 'Head'), *rows], '><<<')}"
    highlighted = (
        () if isinstance(tree, CrossingTree) else highlighted
    )  # They are the raised tree's nodes.
    return f"{title}\n\n{draw(tree, [bracket.node for bracket in highlighted])}"


def _scores(explanation: Findings, comparison: Comparison, features: int) -> Iterator[str]:
    ours, theirs = f"candidate {comparison.rank + 1}", f"candidate {comparison.rival + 1}"
    margin, overruling = comparison.margin, explanation.overruling
    is_top = overruling is None or overruling.top_rank == comparison.rank
    if comparison.discarded:
        verdict = f"The filter keeps {ours} and discards {theirs}, which breaks more constraints."
    elif margin == 0:
        verdict = f"The reranker gives {ours} the same score as {theirs}; the earlier ranks higher."
    elif is_top:
        rival = f"the runner-up, {theirs}" if comparison.rival else theirs
        verdict = f"The reranker scores {ours} highest, {margin:.3f} above {rival}."
    else:
        side = "above" if margin > 0 else "below"
        verdict = f"The reranker puts {ours} at {abs(margin):.3f} {side} {theirs}."
    yield _wrap(f"{verdict} Positive effects favour {ours}.")
    if (comparison.rank, comparison.rival) != (explanation.rank, 0):  # Else they are shown above.
        yield _changes(comparison.changes, explanation.words, theirs, ours)

    # Dense features are few and strong. In one ranking they would hide all the others.
    rows: list[tuple[str, str, str]] = []
    for is_dense, kind in ((False, "Configuration"), (True, "Measure of the whole tree")):
        if parts := [part for part in comparison.contributions if part.is_dense == is_dense]:
            rows += ("Effect", "Difference", kind), *_strongest(parts, features), ("", "", "")
    yield _columns([*rows, (f"{margin:+.3f}", "", "in all")], ">><")
    shown = [part for part in comparison.contributions if part.is_dense][:features]
    yield "\n".join(_wrap(f"{part.name}: {part.meaning}.") for part in shown if part.meaning)
    if len(sums := comparison.by_family) > 1:
        families = [(f"{effect:+.3f}", family) for family, effect in sums.items()]
        yield _columns([("Effect", "Family"), *families], "><")


def _strongest(parts: Sequence[Contribution], count: int) -> Iterator[tuple[str, str, str]]:
    for part in parts[:count]:
        yield f"{part.effect:+.3f}", f"{part.difference:+.3g}", part.name
    for sign, side in ((1, "for"), (-1, "against")):
        if effects := [part.effect for part in parts[count:] if sign * part.effect > 0]:
            yield f"{sum(effects):+.3f}", "", f"{len(effects)} more {side}"


def _overruling(explanation: Findings, overruling: Overruling) -> Iterator[str]:
    top = f"candidate {overruling.top_rank + 1}"
    if overruling.threshold is None:
        rule = "It takes the candidate that agrees best with the others, weighted by probability."
    else:
        rule = (
            f"It takes each phrase whose probability passes {overruling.threshold:.2f}, unless a "
            "likelier one crosses it or is a variant of it, and each word's likeliest tag."
        )
        if share := overruling.network_share:
            rule += f" A network's span marginal makes up {share:.0%} of a phrase's probability."
    yield _wrap(
        f"The {explanation.decoder} decoder did not take {top}, which scores highest. {rule} "
        f"Against the list, its tree has an expected F1 of {overruling.expected_f1:.3f}, and "
        f"{top} has {overruling.top_expected_f1:.3f}."
    )
    if overruling.top_rank:  # Else they are the changes to the first stage's tree.
        yield _changes(overruling.changes, explanation.words, top, "chosen")


def _changes(changes: Changes, words: Sequence[str], before: str, after: str) -> str:
    if any(isinstance(change, Arc) for change in changes.added):
        return _arcs(changes, ["(root)", *words], before, after)
    rows = [("Only in", "Probability", "Label", "Span", "Words")]
    for owner, brackets in ((before, changes.removed), (after, changes.added)):
        for bracket in brackets:
            exact, pooled = f"{bracket.probability:.2f}", f"{bracket.pooled_probability:.2f}"
            probability = exact if exact == pooled else f"{exact} ({pooled} pooled)"
            span = f"{bracket.start}-{bracket.end}"
            text = excerpt(words[bracket.start : bracket.end])
            rows.append((owner, probability, bracket.label, span, text))
    if len(rows) == 1:
        return "The two have the same brackets, nested in another order."
    return _columns(rows, "<<<<<")


def _arcs(changes: Changes, forms: Sequence[str], before: str, after: str) -> str:
    rows = [("Only in", "Probability", "Word", "Relation", "Head")]
    for owner, arcs in ((before, changes.removed), (after, changes.added)):
        for arc in arcs:
            word, head = (f"{at} {forms[at]}" for at in (arc.word, arc.head))
            rows.append((owner, f"{arc.probability:.2f}", word, arc.relation, head))
    return _columns(rows, "<<<<<")


def _columns(rows: Sequence[Sequence[str]], alignments: str) -> str:
    texts = [list(map(visible, row)) for row in rows]
    widths = [max(map(cells, column)) for column in zip(*texts, strict=True)]

    def padded(text: str, width: int, alignment: str) -> str:
        space = " " * (width - cells(text))
        return text + space if alignment == "<" else space + text

    lines = ("  ".join(["", *map(padded, row, widths, alignments)]) for row in texts)
    return "\n".join(line.rstrip(" ") for line in lines)


def _wrap(text: str, width: int = WIDTH) -> str:
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)
