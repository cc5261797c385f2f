"""Translations that come as text, and the model that parses them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from kbest.base.errors import InputError
from kbest.text.sentences import Sentence
from kbest.text.tokenizer import Splitter
from kbest.trees.crossing.tree import flat
from kbest.trees.labels import ROOT, category
from kbest.trees.translation import Bracket, Translation, certain_brackets
from kbest.trees.tree import Tree, with_root
from kbest.trees.words import unescape_word
from rerank.decoding.items import Item, Parse, decoders_view
from rerank.decoding.plausibility import plausibility
from rerank.decoding.predictor import Predictor
from rerank.model.model import Model
from rerank.reranker.decoders.posteriors import COUNTED

_TOKEN = re.compile(r"[^ \t\f\v]+")
_CLOSING = ("”", "’", "''", ")", "]", "-RRB-")
_LEAST_PROBABILITY = 0.01


class TextParser:
    """Tokenises and parses translations that come as text."""

    def __init__(self, model: Model) -> None:
        if model.parser is None:
            raise InputError("the model for the translations has no grammar to parse them with")
        self.profile = model.profile
        self._conventions, self._splitter = model.conventions, Splitter(model.conventions)
        self._predictor = Predictor(
            replace(model, labeller=None), rerank=not model.labels_candidates
        )

    def split(self, text: str, keep_tokens: bool) -> Translation | None:
        """The tokens and sentences of one line. Links need the tokens kept as they stand."""
        pieces: list[tuple[int, str]] = []
        starts = set()
        for sentence in self._splitter.split(text):
            offsets = [start for start, _ in sentence.offsets or ()]
            starts.update(offsets[:1])
            pieces += zip(offsets, sentence.words, strict=True)
        pieces.reverse()
        words: list[str] = []
        breaks: list[int] = []
        break_pending = False
        for token in _TOKEN.finditer(text):
            inside = []
            while pieces and pieces[-1][0] < token.end():
                inside.append(pieces.pop()[1])
            # In tokenised text, the splitter takes closing punctuation to start a sentence.
            break_pending = break_pending or token.start() in starts
            if break_pending and token[0] not in _CLOSING:
                if words:
                    breaks.append(len(words))
                break_pending = False
            whole = self._conventions.spell(unescape_word(token[0]), is_opening=False)
            is_atom = (
                whole in ("(", ")") or whole.lower().replace("’", "'") in self._conventions.clitics
            )
            words += [whole] if (keep_tokens or is_atom) and len(inside) != 1 else inside
        return Translation(tuple(words), breaks=tuple(breaks)) if words else None

    def parse(self, translation: Translation) -> Translation | None:
        """The translation with its sentences' trees under one root, or ``None`` if none parses."""
        edges = list(pairwise((0, *translation.breaks, len(translation.words))))
        parses = [self._predictor.decode(Item(Sentence(translation.words[a:b]))) for a, b in edges]
        if all(parse.problem for parse in parses):
            return None
        trees = (with_root(flat(parse.tree)) for parse in parses if isinstance(parse.tree, Tree))
        joined = Tree(ROOT, (child for tree in trees for child in tree.children))
        brackets = tuple(
            (label, first + start, first + end, probability)
            for parse, (first, _) in zip(parses, edges, strict=True)
            for label, start, end, probability in _brackets(parse)
        )
        parsed = Translation.of_tree(joined, translation.links)
        return parsed and replace(parsed, brackets=brackets)

    def knows_language(self, sample: Sequence[Translation]) -> bool:
        """Whether most of these translations seem to be in the model's language."""
        items = [Item(Sentence(text.words[: min(text.breaks, default=None)])) for text in sample]
        lists = (parse.candidates for parse in self._predictor.decode_many(items))
        return 2 * sum(plausibility(self._predictor.model, one) for one in lists) >= len(sample)


def _brackets(parse: Parse) -> list[Bracket]:
    """The phrases of a parse's candidates with their probabilities, or else those of its tree."""
    if (view := decoders_view(parse)) is None:
        return certain_brackets(flat(parse.tree)) if isinstance(parse.tree, Tree) else []
    spans, labels = view.posteriors, view.posteriors.candidates.labels
    probabilities, _ = spans.span_probabilities(view.temperature, view.network_weight)
    return [
        (category(labels[spans.label[at]]), int(spans.start[at]), int(spans.end[at]), probability)
        for at, probability in enumerate(probabilities.tolist())
        if spans.kind[at] == COUNTED and probability >= _LEAST_PROBABILITY
    ]
