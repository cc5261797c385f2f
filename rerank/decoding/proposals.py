"""More candidates for a list, from parsing again under the phrases that its translation has."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from features.bilingual.projection import CONTEXT_KEY, BilingualProjection
from features.bilingual.sides import IS_PUNCTUATION
from kbest.base.errors import InputError
from kbest.lists.tables import joined_tables
from kbest.parsers.parser import Parser, Request
from kbest.trees.candidates import CandidateList
from kbest.trees.constraints import Constraints, Span
from kbest.trees.labels import category
from kbest.trees.translation import certain_brackets
from rerank.decoding.rescoring import joint_list
from rerank.reranker.chain import Context

TREES_EACH = 5  # How many candidates one constraint adds, at most.

_CONFIDENT = 0.5  # The least probability of a phrase that is projected.
_WORD_COST = 0.05  # It keeps words without links off a projection's edges.


def proposed(
    parser: Parser, request: Request, spans: Sequence[Span], pruning: float = 1.0
) -> CandidateList | None:
    """The request's list with trees that have each of these spans, or ``None`` if none has."""
    given, variants = request.constraints, []
    for span in () if given.complete else spans:
        with suppress(InputError):  # The user's constraints rule it out.
            variants.append(replace(given, required=[*given.required, span]))
    return extended(parser, request, variants, pruning)


def missing_spans(context: Context) -> list[Span]:
    """The projections of the translation's confident phrases that no candidate has, best first.

    A phrase projects to the span that has most of its links' strength, and least of the others'.
    It is good if it is probable and long, and few links leave the pair.
    """
    projection: BilingualProjection = context[CONTEXT_KEY]
    known = _spans_of(projection.source.analysis.candidates)
    is_word = np.append(projection.source.tokens[:, IS_PUNCTUATION] == 0, True)
    strengths = projection.strengths * is_word[:-1, None]
    strengths[:, projection.target.tokens[:, IS_PUNCTUATION] > 0] = 0
    totals, merits = strengths.sum(axis=1), dict[Span, float]()
    for first, last, probability in _confident_phrases(projection):
        inside = strengths[:, first:last].sum(axis=1)
        gains = np.append(0, np.cumsum(2 * inside - totals - _WORD_COST))
        end = int((gains - np.minimum.accumulate(gains)).argmax())
        start = int(gains[: end + 1].argmin())
        # Treebanks differ in whether a phrase takes in the punctuation after it.
        spans = {(start, end), (start, end + int(is_word[end:].argmax()))}
        if end - start < 2 or spans & known:
            continue
        strays = inside.sum() + (totals - 2 * inside)[start:end].sum()
        merit = probability * inside.sum() * np.exp(-strays)
        for span in (Span(*edges) for edges in sorted(spans)):
            merits[span] = max(merit, merits.get(span, 0.0))
    return sorted(merits, key=lambda span: -merits[span])


def _spans_of(candidates: CandidateList) -> set[tuple[int, int]]:
    """The spans of the nodes that candidates use. The table of a shortened list has others too."""
    children, offsets = candidates.children.tolist(), candidates.child_offsets.tolist()
    used = set(candidates.roots.tolist())
    for node in reversed(range(len(candidates.label))):
        if node in used:
            used.update(children[offsets[node] : offsets[node + 1]])
    return {(int(candidates.start[node]), int(candidates.end[node])) for node in used}


def _confident_phrases(projection: BilingualProjection) -> Iterator[tuple[int, int, float]]:
    """The translation's probable phrases. Verb phrases count only if the best candidate has one."""
    best = projection.source.analysis.candidates.tree(0)
    labels = {category(node.label) for node in best.nodes()}
    has_verb_phrase = labels & set(projection.source_language.profile.verb_phrases)
    ignored = () if has_verb_phrase else projection.target_language.profile.verb_phrases
    tree = projection.target.analysis.candidates.tree(0)
    for label, start, end, probability in projection.brackets or certain_brackets(tree):
        if probability >= _CONFIDENT and label not in ignored:
            yield start, end, probability


def extended(
    parser: Parser, request: Request, variants: Sequence[Constraints], pruning: float = 1.0
) -> CandidateList | None:
    """The request's list, and then the best trees under each variant of its constraints.

    Those get the scores that they would have in a longer list. The result is ``None`` if no
    variant has a parse.
    """
    requests = [replace(request, k=TREES_EACH, constraints=variant) for variant in variants]
    lists = [trees for trees in parser.parse_many(requests, pruning) if trees.parsed]
    if not lists:
        return None
    table, numbers = joined_tables(lists)
    roots = [nodes[trees.roots] for nodes, trees in zip(numbers, lists, strict=True)]
    trees = replace(table, roots=np.unique(np.concatenate(roots)))
    (scored,) = parser.score_many([replace(request, trees=trees)], pruning)
    if scored.given is None:
        return None
    joint = joint_list(trees, scored)  # A `JointList` would be taken for another parser's.
    return CandidateList(*(getattr(joint, field.name) for field in fields(CandidateList)))
