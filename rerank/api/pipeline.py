"""A model, ready to parse and rerank."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from os import PathLike

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.base.work.chunks import Work
from kbest.base.work.forking import forked_map
from kbest.text.sentences import Sentence
from kbest.text.tokenizer import Splitter
from kbest.trees.dependencies import DependencyList
from kbest.trees.words import unescape_word
from rerank.api import checks
from rerank.api.trees import Links, ListLike, TreeLike, as_list, as_translation, in_step
from rerank.decoding.explaining import Explanation, explain
from rerank.decoding.inputs import Inputs, translations_profile
from rerank.decoding.items import Candidate, Item, Parse
from rerank.decoding.predictor import Predictor
from rerank.decoding.translations import TranslationFiles
from rerank.model.file import save_model
from rerank.model.model import Model
from rerank.model.precompiling import ready_model
from rerank.reranker.decoders import DECODERS

Text = str | Sequence[str]


def load(
    path: FilePath | None = None,
    *,
    rerank: bool = True,
    functions: bool = True,
    decoder: str | None = None,
    k: int | None = None,
    pruning: float = 1.0,
    translation_model: FilePath | None = None,
    encoder: FilePath | None = None,
    device: str | None = None,
) -> Pipeline:
    """Open a model file, or the bundled English model. The options are ``rerank decode``'s."""
    checks.choice("decoder", decoder, DECODERS)
    checks.paths(path=path, translation_model=translation_model, encoder=encoder, device=device)
    k, pruning = checks.length(k), checks.number("pruning", pruning, 0, 1e6)
    model = ready_model(path, encoder, device)
    options = Predictor(model, rerank, k, pruning, decoder, functions)
    return Pipeline(model, options, translation_model)


class Pipeline:
    """Get one from `load` or `train`. Threads may share it.

    A sentence is either a string, which is tokenised, or a sequence of tokens. A bilingual
    model takes its ``translation``, a tree or text, and ``links`` from the sentence's words to the
    translation's, counted from zero. Without them it aligns the two itself.
    """

    def __init__(
        self,
        model: Model,
        decoder: Predictor | None = None,
        translation_model: FilePath | None = None,
    ) -> None:
        self.model = model
        self._decoder = decoder or Predictor(model)
        self._translation_model = translation_model

    def parse(
        self,
        sentence: Text,
        tags: Sequence[str | None] | None = None,
        *,
        translation: TreeLike | None = None,
        links: Links | None = None,
    ) -> Parse:
        """Parse one sentence. ``tags`` fixes each token's tag, except where it has ``None``."""
        return self._decoder.decode(self._item(self._sentence(sentence, tags), translation, links))

    def parse_many(
        self,
        sentences: Iterable[Text],
        jobs: int | None = 1,
        *,
        translations: Iterable[TreeLike | None] | None = None,
        links: Iterable[Links | None] | None = None,
    ) -> Iterator[Parse]:
        """Parse sentences as they come, in order. ``jobs=None`` uses every core."""
        if isinstance(sentences, str):
            raise TypeError("parse_many takes several sentences; for one string, use parse_text")
        found = map(self._sentence, checks.iterable("the sentences", sentences))
        rows = in_step(sentences=found, translations=translations, links=links)
        return forked_map(self._work, (self._item(*row) for row in rows), checks.workers(jobs))

    def parse_text(
        self, text: str, jobs: int | None = 1, *, lines: str | None = None
    ) -> list[Parse]:
        """Split running text into sentences and parse them.

        A line break ends a sentence, unless ``lines`` is ``"wrapped"``. With ``"sentences"``, each
        line is one. Each sentence's ``offsets`` count characters from the start of ``text``.
        """
        if not isinstance(text, str):
            raise InputError(f"the text must be a string, not {text!r:.60}")
        parts, items = text.split("\n"), []
        starts = list(accumulate((len(part) + 1 for part in parts), initial=0))
        for found in self._splitter.split_lines(parts, lines):
            if found.line and found.offsets:
                start = starts[found.line - 1]
                offsets = tuple((start + left, start + right) for left, right in found.offsets)
                items.append(Item(found._replace(offsets=offsets)))
        return list(forked_map(self._work, items, checks.workers(jobs)))

    def kbest(
        self,
        sentence: Text,
        k: int = 10,
        tags: Sequence[str | None] | None = None,
        *,
        translation: TreeLike | None = None,
        links: Links | None = None,
    ) -> list[Candidate]:
        """Up to ``k`` trees, the most probable first; none if the sentence has no parse."""
        item = self._item(self._sentence(sentence, tags), translation, links)
        return self._decoder.alternatives(item, checks.length(k) or 1)

    def rerank(
        self,
        candidates: ListLike,
        *,
        translation: TreeLike | None = None,
        links: Links | None = None,
    ) -> Parse:
        """Choose from another parser's list: pairs of a tree and its log score, best first.

        In place of one score, a mapping may name several. The main one is ``"score"``.
        """
        found = as_list(candidates)
        if found.parsed and isinstance(found, DependencyList) != self.model.for_dependencies:
            kind = "dependency trees" if self.model.for_dependencies else "phrase structures"
            raise InputError(f"the model reranks {kind}, which these candidates are not")
        item = self._item(Sentence(found.words), translation, links)
        return self._decoder.decode(item._replace(candidates=found))

    def rerank_file(
        self,
        *paths: FilePath,
        format: str | None = None,
        encoding: str | None = None,
        translation: FilePath | None = None,
        alignment: FilePath | None = None,
    ) -> Iterator[Parse]:
        """Choose from each list of a k-best file. Several parsers' files are pooled."""
        if not paths or not all(isinstance(path, str | PathLike) for path in paths):
            raise TypeError("rerank_file takes the names of one or more files")
        inputs = Inputs(
            kbest=paths,
            kbest_format=format,
            translation=translation,
            alignment=alignment,
            translation_model=self._translation_model if translation else None,
            encoding=encoding,
        )
        items, files = inputs.read(self.model, self._decoder.rerank)
        return forked_map(self._work, map(files.completed, items) if files else items, 1)

    def explain(self, parse: Parse | Text) -> Explanation:
        """Why this pipeline chose the tree of a parse, or of a sentence. Print the result."""
        if not isinstance(parse, Parse):
            parse = replace(self._decoder, rerank=True).decode(Item(self._sentence(parse)))
        return explain(self.model, parse, decoder=self._decoder.decoder)

    def __reduce__(self) -> tuple[object, ...]:
        return Pipeline, (self.model, self._decoder, self._translation_model)

    def save(self, path: FilePath) -> None:
        checks.paths(path="" if path is None else path)
        save_model(self.model, path)

    @property
    def _work(self) -> Work:
        return self._decoder.in_chunks()

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self.model.conventions)

    @cached_property
    def _translations(self) -> TranslationFiles:
        return TranslationFiles(
            "", model=self._translation_model, expected=translations_profile(self.model)
        )

    def _item(self, sentence: Sentence, translation: TreeLike | None, links: Links | None) -> Item:
        if translation is None:
            return Item(sentence)
        return Item(sentence, None, self._translations.given((as_translation(translation), links)))

    def _sentence(self, text: Text, tags: Sequence[str | None] | None = None) -> Sentence:
        if isinstance(text, str):
            sentence = self._splitter.whole(text, 1)
        else:
            words = tuple(checks.iterable("a sentence", text))
            for number, word in enumerate(words, 1):
                if not isinstance(word, str) or not word:
                    raise InputError(f"token {number} is {word!r}, not a string with characters")
            sentence = Sentence(tuple(map(unescape_word, words)), None, 1)
        tags = tags if tags is None else tuple(checks.iterable("the tags", tags))
        if not all(isinstance(tag, str | None) for tag in tags or ()):
            raise InputError("each tag must be a string or None")
        if tags is not None and len(tags) != len(sentence.words):
            raise InputError(f"there are {len(sentence.words)} tokens but {len(tags)} tags")
        return sentence._replace(tags=tags)
