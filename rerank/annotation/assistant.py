"""The parser's part: filling in what the annotator has left open, and saying what it doubts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from kbest.base.errors import InputError
from kbest.text.sentences import Sentence
from kbest.trees.constraints import Constraints
from kbest.trees.empty import kind_of
from kbest.trees.labels import category
from rerank.annotation.draft import Draft, Fixed, Node, Words
from rerank.annotation.edits import EDITS
from rerank.annotation.questions import Question, questions
from rerank.decoding.items import Item, decoders_view
from rerank.decoding.predictor import Predictor
from rerank.decoding.probabilities import PhraseProbabilities
from rerank.model.model import Model
from rerank.reranker.decoders.dependencies import softmax

_REMEMBERED = 64  # Parses and encoded sentences, so that undo and going back need neither again.


class Assistant:
    """A model at an annotator's service. With ``empty``, it proposes empty elements too."""

    def __init__(self, model: Model, empty: bool = False) -> None:
        self.model, self.empty = model, empty
        self._predictor = Predictor(model, confidence=False)
        Predictor(model, empty=empty).parser()  # An error if it has no parser, or no restorer.
        self._encoded = lru_cache(_REMEMBERED)(self._encode)
        self._parsed = lru_cache(_REMEMBERED)(self._parse)

    def with_model(self, model: Model) -> "Assistant":
        return Assistant(model, self.empty and model.restorer is not None)

    def edit(self, draft: Draft, name: str, **arguments: Any) -> None:
        """Make one of the `EDITS`, and parse again. After an error, the draft is spoilt."""
        may_cross = self.model.config.crossing or draft.has_gaps
        asked = EDITS[name](draft, **arguments)
        if draft.has_gaps and not may_cross:
            raise InputError("That would make branches cross, which this model's trees do not.")
        self.fill(draft, asked)

    def fill(self, draft: Draft, asked: Words | None = None) -> None:
        """Replace all that is undecided by the parser's choice.

        A manual draft takes only the tags of new tokens, and the phrases over the ``asked`` words.
        """
        proposal = Draft.of_tree(self._parsed(draft.words, draft.constraints()).tree)
        if not draft.owns_empties:
            for node in draft.phrases + draft.tokens:
                node.label, node.empties = kind_of(node.label), []
        for token, tagged in zip(draft.tokens, proposal.tokens, strict=True):
            if not (draft.manual and token.label):
                _take_label(token, tagged)
        chains: defaultdict[Words, tuple[list[Node], list[Node]]] = defaultdict(lambda: ([], []))
        for side, version in enumerate((draft, proposal)):
            for phrase in version.phrases[1:]:
                chains[phrase.words][side].append(phrase)
        phrases = [draft.root]
        for words, (own, proposed) in chains.items():
            if draft.manual and words != asked:
                phrases += own
            else:
                allowed = [node for node in proposed if not draft.rules_out(words, node.category)]
                phrases += _merged([node for node in own if node.fixed], allowed)
        draft.set_phrases(phrases)
        if self.empty and self.model.restorer and not draft.owns_empties:
            restored = Draft.of_tree(self.model.restorer.restore(draft.tree()))
            for node, new in zip(draft.phrases, restored.phrases, strict=True):
                node.label, node.empties = new.label, new.empties
            draft.arrange()

    def advice(self, draft: Draft) -> tuple[list[Question], dict[Node, float]]:
        """The questions to ask, and the probability of each undecided phrase."""
        parse = self._parsed(draft.words, draft.constraints())
        candidates, scores, decoders = parse.candidates, parse.scores, decoders_view(parse)
        if not candidates.parsed:
            return [], {}
        probabilities = PhraseProbabilities(candidates, scores, decoders)
        undecided = (phrase for phrase in draft.phrases[1:] if phrase.fixed < Fixed.CATEGORY)
        doubts = {phrase: probabilities.of(phrase.label, phrase.words) for phrase in undecided}
        scores = candidates.scores["score"] if scores is None else scores
        weights = softmax(scores / (decoders.temperature if decoders else 1.0))
        return questions(draft, candidates, weights), doubts

    def certainties(self, sentences: Sequence[Sequence[str]]) -> list[float]:
        """The F1 that the model expects of its parse of each sentence.

        A model without a reranker gives the probability of its best tree within the list.
        """
        items = [Item(Sentence(tuple(words))) for words in sentences]
        if self.model.reranker:
            return [parse.confidence or 0.0 for parse in Predictor(self.model).decode_many(items)]
        lists = self._predictor.alternatives(items, 1)
        return [best[0].probability if best else 0.0 for best in lists]

    def _encode(self, words: tuple[str, ...]) -> Item:
        return self._predictor.encode([Item(Sentence(words))])[0]

    def _parse(self, words: tuple[str, ...], constraints: Constraints) -> Any:
        items = [self._encoded(words)._replace(constraints=constraints)]
        # Unlike decoding, this needs the whole list even if no reranker does.
        rankings = self._predictor.rankings(items)
        choices = [self._predictor.choose(rankings[0], constraints)]
        return self._predictor.finish(items, rankings, choices)[0]


def _merged(decided: list[Node], proposed: list[Node]) -> Iterator[Node]:
    """The chain over some words: the decided phrases, in their places among the proposed ones."""
    for fixed in decided:
        fits = [fixed.fixed == Fixed.SPAN or node.category == fixed.category for node in proposed]
        if any(fits):
            at = fits.index(True)
            _take_label(fixed, proposed[at])
            yield from proposed[:at]
            del proposed[: at + 1]
        fixed.label = fixed.label or "X"
        yield fixed
    yield from proposed


def _take_label(node: Node, proposed: Node) -> None:
    is_open = node.fixed < Fixed.CATEGORY
    if is_open or (node.fixed == Fixed.CATEGORY and category(proposed.label) == node.category):
        node.label = proposed.label + node.indices
