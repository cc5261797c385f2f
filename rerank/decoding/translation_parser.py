"""Translations that come as text, and the model that parses them."""

import re
from dataclasses import replace
from itertools import pairwise

from kbest.base.errors import InputError
from kbest.text.sentences import Sentence
from kbest.text.tokenizer import Splitter
from kbest.trees.crossing.tree import flat
from kbest.trees.labels import ROOT
from kbest.trees.translation import Translation
from kbest.trees.tree import Tree, with_root
from kbest.trees.words import unescape_word
from rerank.decoding.items import Item
from rerank.decoding.predictor import Predictor
from rerank.model.model import Model

_TOKEN = re.compile(r"[^ \t\f\v]+")
_CLOSING = ("”", "’", "''", ")", "]", "-RRB-")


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
        edges = pairwise((0, *translation.breaks, len(translation.words)))
        parses = [self._predictor.decode(Item(Sentence(translation.words[a:b]))) for a, b in edges]
        if all(parse.problem for parse in parses):
            return None
        trees = (with_root(flat(parse.tree)) for parse in parses if isinstance(parse.tree, Tree))
        joined = Tree(ROOT, (child for tree in trees for child in tree.children))
        return Translation.of_tree(joined, translation.links)
