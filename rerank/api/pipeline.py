"""A model, ready to parse and rerank."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

from scipy.special import softmax

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.base.work.forking import forked_map
from kbest.lists.external import ExternalLists
from kbest.parsers.parser import MAX_K
from kbest.text.sentences import Sentence
from kbest.text.tokenizer import Splitter
from kbest.trees.tree import Tree
from kbest.trees.words import unescape_word
from rerank.api.trees import ListLike, TreeLike, as_list, as_tree
from rerank.decoding.decoder import Decoder, Parse
from rerank.model.model import Model
from rerank.model.precompiling import ready_bundled_model
from rerank.reranker.decoders import DECODERS

if TYPE_CHECKING:
    from rerank.decoding.explaining import Explanation

Text = str | Sequence[str]


@dataclass(frozen=True)
class Candidate:
    """One of the k best trees.

    ``rank`` is its place in the first stage's list, from zero, and ``scores`` has that stage's
    scores by name. ``probability`` is its share of the list, by the reranker if there is one.
    """

    tree: Tree
    probability: float
    rank: int
    scores: Mapping[str, float]


def load(
    path: FilePath | None = None,
    *,
    rerank: bool = True,
    functions: bool = True,
    decoder: str | None = None,
    k: int | None = None,
    pruning: float = 1.0,
) -> Pipeline:
    """Open a model file, or the bundled English model. The options are ``rerank decode``'s."""
    if decoder is not None and decoder not in DECODERS:
        raise InputError(f"there is no decoder {decoder!r}; choose from {', '.join(DECODERS)}")
    model = ready_bundled_model() if path is None else Model.load(path)
    return Pipeline(model, Decoder(model, rerank, _checked_k(k), pruning, decoder, functions))


class Pipeline:
    """Get one from `load` or `train`. Threads may share it.

    A sentence is either a string, which is tokenised, or a sequence of tokens.
    """

    def __init__(self, model: Model, decoder: Decoder | None = None) -> None:
        self.model = model
        self._decoder = decoder or Decoder(model)

    def parse(
        self,
        sentence: Text,
        tags: Sequence[str | None] | None = None,
        *,
        translation: TreeLike | None = None,
        links: Iterable[tuple[int, int]] | None = None,
    ) -> Parse:
        """Parse one sentence. ``tags`` fixes each token's tag, except where it has ``None``.

        A bilingual model takes the tree of a ``translation``, and ``links`` from the sentence's
        words to its words, counted from zero. Without them it aligns the two itself.
        """
        given = None
        if translation is not None:
            from kbest.trees.translation import Translation

            if self.model.bilingual is None:
                raise InputError("the model was trained without translations")
            given = Translation.of_tree(as_tree(translation), links)
        return self._decoder.parse(self._sentence(sentence, tags), given)

    def parse_many(self, sentences: Iterable[Text], jobs: int | None = 1) -> Iterator[Parse]:
        """Parse sentences as they come, in order. ``jobs=None`` uses every core."""
        if isinstance(sentences, str):
            raise TypeError("parse_many takes several sentences; for one string, use parse_text")
        return forked_map(self._decoder.parse, map(self._sentence, sentences), jobs)

    def parse_text(self, text: str, jobs: int | None = 1) -> list[Parse]:
        """Split running text into sentences and parse them. A line break ends a sentence.

        Each sentence's ``offsets`` count characters from the start of ``text``.
        """
        sentences, start = [], 0
        for number, line in enumerate(text.split("\n"), 1):
            for found in self._splitter.split(line, number):
                offsets = tuple(
                    (start + left, start + right) for left, right in found.offsets or ()
                )
                sentences += [found._replace(offsets=offsets)] * bool(found.words)
            start += len(line) + 1
        return list(forked_map(self._decoder.parse, sentences, jobs))

    def kbest(
        self, sentence: Text, k: int = 10, tags: Sequence[str | None] | None = None
    ) -> list[Candidate]:
        """Up to ``k`` trees, the most probable first; none if the sentence has no parse."""
        # The reranker's favourite may lie beyond the first stage's first k.
        length = max(_checked_k(k) or 1, self._decoder.k or self.model.k)
        found = self._decoder.candidates(self._sentence(sentence, tags), length)
        if not len(found):
            return []
        found, scores = self._decoder.scored(found)
        shares = softmax(scores)
        return [
            Candidate(
                self._decoder.finished(found.tree(rank)),
                float(shares[rank]),
                rank,
                {name: float(values[rank]) for name, values in found.scores.items()},
            )
            for rank in (-scores).argsort(kind="stable")[:k].tolist()
        ]

    def rerank(self, candidates: ListLike) -> Parse:
        """Choose from another parser's list: pairs of a tree and its log score, best first."""
        found = as_list(candidates)
        return self._decoder.choose(Sentence(found.words), found)

    def rerank_file(
        self, *paths: FilePath, format: str | None = None, encoding: str | None = None
    ) -> Iterator[Parse]:
        """Choose from each list of a k-best file. Several parsers' files are pooled."""
        if not paths or not all(isinstance(path, str | PathLike) for path in paths):
            raise TypeError("rerank_file takes the names of one or more files")
        names = self.model.reranker.score_names if self.model.reranker else ()
        pairs = ExternalLists(paths, format, None, encoding).with_sentences(None, names)
        return (self._decoder.choose(*pair) for pair in pairs)

    def explain(self, parse: Parse | Text) -> Explanation:
        """Why this pipeline chose the tree of a parse, or of a sentence. Print the result."""
        from rerank.decoding.explaining import explain

        if not isinstance(parse, Parse):
            parse = replace(self._decoder, rerank=True).parse(self._sentence(parse))
        return explain(self.model, parse, decoder=self._decoder.decoder)

    def save(self, path: FilePath) -> None:
        self.model.save(path)

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self.model.conventions)

    def _sentence(self, text: Text, tags: Sequence[str | None] | None = None) -> Sentence:
        offsets = None
        if isinstance(text, str):
            parts = list(self._splitter.split(text))
            words = tuple(word for part in parts for word in part.words)
            offsets = tuple(span for part in parts for span in part.offsets or ())
        else:
            words = tuple(text)
            for number, word in enumerate(words, 1):
                if not isinstance(word, str) or not word:
                    raise InputError(f"token {number} is {word!r}, not a string with characters")
            words = tuple(map(unescape_word, words))
        if tags is not None and len(tags) != len(words):
            raise InputError(f"there are {len(words)} tokens but {len(tags)} tags")
        return Sentence(words, None if tags is None else tuple(tags), 1, offsets)


def _checked_k(k: int | None) -> int | None:
    if k is not None and not 1 <= k <= MAX_K:
        raise InputError(f"k must be between 1 and {MAX_K}")
    return k
