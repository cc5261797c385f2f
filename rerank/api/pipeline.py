"""`Pipeline`, which parses and reranks with a model, and `load`, which opens one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any

from kbest.base.errors import InputError
from kbest.base.textio import FilePath
from kbest.base.work.chunks import Work
from kbest.base.work.forking import forked_map
from kbest.text.sentences import Sentence
from kbest.text.tokenizer import Splitter
from kbest.trees.constraints import Constraints
from kbest.trees.dependencies import DependencyList
from kbest.trees.words import unescape_word
from rerank.api import checks
from rerank.api.trees import Links, ListLike, TreeLike, as_list, as_translation, zip_columns
from rerank.decoding.explaining import Explanation, explain
from rerank.decoding.inputs import Inputs
from rerank.decoding.items import Candidate, Item, Parse
from rerank.decoding.predictor import Predictor
from rerank.decoding.translations import TranslationFiles
from rerank.model.file import save_model
from rerank.model.model import Model
from rerank.model.precompiling import ready_model
from rerank.reranker.decoders import DECODERS

Text = str | Sequence[str]
SpanLike = tuple[int, int] | tuple[int, int, str | None]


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
    list_weight: float | None = None,
    add_own: bool = False,
    empty: bool = False,
    precision: str | None = None,
) -> Pipeline:
    """Open a model for parsing and reranking.

    The keywords are the options of ``rerank decode``.

    Args:
        path: A model file, or the name of an installed model, such as ``"english-large"`` or
            ``"french"``. The default is ``"english"``.
        rerank: Whether to rerank. If false, the first stage's best tree is chosen.
        functions: Whether labels have grammatical functions, as in ``NP-SBJ``.
        decoder: How a reranked list becomes one tree: ``"best"``, ``"mbr"`` or ``"fusion"``.
            The default is the model's own choice.
        k: How many candidates are reranked for each sentence. The default is the model's own.
        pruning: A factor on the first stage's pruning thresholds. A larger one is faster and a
            little less accurate, and 0 switches pruning off.
        translation_model: A model file that parses translations which are given as text.
        encoder: The folder that now holds the model's pretrained encoder, if it has one.
        device: The torch device on which the encoder runs.
        list_weight: In reranking another parser's lists, how far that parser's own rating
            counts, from 0 to 1. The default is 0.3.
        add_own: Whether the model's own candidates join another parser's lists.
        empty: Whether trees get empty elements, such as traces, and their antecedents' indices.
            The model's treebank must have had them.
        precision: The numbers that the encoder runs in: ``"int8"``, which is fastest,
            ``"float32"`` or ``"bfloat16"``. The default is the model's own.

    Returns:
        The model with these options.

    Raises:
        InputError: If the file is not a model, or an argument is out of range.
    """
    checks.choice("decoder", decoder, DECODERS)
    checks.paths(path=path, translation_model=translation_model, encoder=encoder, device=device)
    k, pruning = checks.list_length(k), checks.number("pruning", pruning, 0, 1e6)
    weight = None if list_weight is None else checks.number("list_weight", list_weight, 0, 1)
    model = ready_model(path, encoder, device, precision)
    if (weight is not None or add_own) and model.parser is None:
        raise InputError("list_weight and add_own need a model with a parser")
    predictor = Predictor(
        model,
        rerank,
        k,
        pruning,
        decoder,
        functions,
        list_weight=weight,
        add_own=add_own,
        empty=empty,
    )
    return Pipeline(model, predictor, translation_model)


class Pipeline:
    """A model with its decoding options, ready to parse sentences and rerank lists.

    Get one from `load` or `train`. Threads may share it, and it can be pickled.

    A sentence is either a sequence of tokens, or a string, which is tokenised and taken as one
    sentence. Wherever a tree is wanted, an ``nltk.Tree`` or a string in brackets will do.
    """

    def __init__(
        self,
        model: Model,
        decoder: Predictor | None = None,
        translation_model: FilePath | None = None,
    ) -> None:
        self.model = model
        self._predictor = decoder or Predictor(model)
        self._translation_model = translation_model

    def parse(
        self,
        sentence: Text,
        tags: Sequence[str | None] | None = None,
        *,
        required: Iterable[SpanLike] = (),
        forbidden: Iterable[SpanLike] = (),
        translation: TreeLike | None = None,
        links: Links | None = None,
    ) -> Parse:
        """Parse one sentence.

        Args:
            sentence: A string, or a sequence of tokens.
            tags: For each token, the tag that it must have, or ``None`` to let the parser choose.
            required: Spans that must be phrases. Each is ``(start, end)`` or ``(start, end,
                label)``, and covers ``tokens[start:end]``. A label may have functions.
            forbidden: Spans that must not be phrases, or not with their label.
            translation: For a bilingual model, the sentence's translation, as a tree or as text.
            links: Pairs of a word's position in the sentence and one in the translation, counted
                from zero. Without them, the model aligns the words itself.

        Returns:
            The chosen tree, with its confidence and the candidates. A sentence that cannot be
                parsed raises nothing: it gets a flat tree, and ``problem`` says why.

        Raises:
            InputError: If constraints contradict each other, or do not fit the sentence.
        """
        item = self._item(self._sentence(sentence, tags), translation, links)
        return self._predictor.decode(_constrained(item, required, forbidden))

    def parse_many(
        self,
        sentences: Iterable[Text],
        jobs: int | None = 1,
        *,
        translations: Iterable[TreeLike | None] | None = None,
        links: Iterable[Links | None] | None = None,
    ) -> Iterator[Parse]:
        """Parse a stream of sentences, in memory that does not grow with their number.

        Args:
            sentences: Any iterable of strings or of token sequences.
            jobs: The number of worker processes. ``None`` or -1 uses every core.
            translations: For a bilingual model, a translation or ``None`` for each sentence.
            links: For each sentence, its word links as in `parse`, or ``None``.

        Returns:
            An iterator with a parse for each sentence, in order.
        """
        if isinstance(sentences, str):
            raise TypeError("parse_many takes several sentences; for one string, use parse_text")
        tokenised = map(self._sentence, checks.iterable("the sentences", sentences))
        rows = zip_columns(sentences=tokenised, translations=translations, links=links)
        return forked_map(self._work, (self._item(*row) for row in rows), checks.workers(jobs))

    def parse_text(
        self, text: str, jobs: int | None = 1, *, lines: str | None = None
    ) -> list[Parse]:
        """Split running text into sentences, and parse them.

        Args:
            text: Untokenised text of any length.
            jobs: The number of worker processes. ``None`` or -1 uses every core.
            lines: What a line break means. By default it ends a sentence, and a line may hold
                several. With ``"wrapped"`` it is a space, and an empty line ends a paragraph.
                With ``"sentences"``, each line is exactly one sentence.

        Returns:
            A parse for each sentence. Its ``sentence.offsets`` count characters from the start
                of ``text``.
        """
        if not isinstance(text, str):
            raise InputError(f"the text must be a string, not {text!r:.60}")
        items = list(map(Item, self._splitter.split_text(text, lines)))
        return list(forked_map(self._work, items, checks.workers(jobs)))

    def kbest(
        self,
        sentence: Text,
        k: int = 10,
        tags: Sequence[str | None] | None = None,
        *,
        required: Iterable[SpanLike] = (),
        forbidden: Iterable[SpanLike] = (),
        translation: TreeLike | None = None,
        links: Links | None = None,
    ) -> list[Candidate]:
        """Find the most probable trees of a sentence.

        The decoders ``mbr`` and ``fusion`` weigh the whole list, so `parse` may give another tree
        than the first of these, unless the pipeline was loaded with ``decoder="best"``.

        Args:
            sentence: A string, or a sequence of tokens.
            k: The most trees to return.
            tags: For each token, the tag that it must have, or ``None`` to let the parser choose.
            required: Spans that every tree must have, as in `parse`.
            forbidden: Spans that no tree may have.
            translation: For a bilingual model, the sentence's translation, as a tree or as text.
            links: The word links to the translation, as in `parse`.

        Returns:
            Up to ``k`` candidates, the most probable first, by the reranker if there is one.
                The list is empty if the sentence has no parse.
        """
        item = self._item(self._sentence(sentence, tags), translation, links)
        item = _constrained(item, required, forbidden)
        return self._predictor.alternatives([item], checks.list_length(k) or 1)[0]

    def rerank(
        self,
        candidates: ListLike,
        *,
        translation: TreeLike | None = None,
        links: Links | None = None,
    ) -> Parse:
        """Choose a tree from another parser's k-best list for one sentence.

        A model with a parser scores the trees itself, so they need no scores of any one kind.

        Args:
            candidates: Pairs of a tree and its log score, best first. In place of one score, a
                mapping may name several, of which the main one is ``"score"``. For a model with a
                parser, trees alone will do. A dependency tree is a string of CoNLL lines.
            translation: For a bilingual model, the sentence's translation, as a tree or as text.
            links: The word links to the translation, as in `parse`.

        Returns:
            The chosen tree, with its confidence and its rank in the list.

        Raises:
            InputError: If the candidates differ in their words or the names of their scores, or
                are not the kind of tree that the model reranks.
        """
        if self.model.parser and isinstance(candidates, list | tuple | Iterator):
            candidates = [(each, {}) if _is_tree(each) else each for each in candidates]
        kbest_list = as_list(candidates)
        if (
            kbest_list.parsed
            and isinstance(kbest_list, DependencyList) != self.model.for_dependencies
        ):
            expected = "dependency trees" if self.model.for_dependencies else "phrase structures"
            raise InputError(f"the model reranks {expected}, which these candidates are not")
        item = self._item(Sentence(kbest_list.words), translation, links)
        return self._predictor.decode(item._replace(candidates=kbest_list))

    def rerank_file(
        self,
        *paths: FilePath,
        format: str | None = None,
        encoding: str | None = None,
        translation: FilePath | None = None,
        alignment: FilePath | None = None,
    ) -> Iterator[Parse]:
        """Choose a tree from each list of a k-best file.

        Args:
            *paths: The file. Several parsers' files for the same sentences are pooled.
            format: The name of the k-best format. By default it is detected.
            encoding: The files' character encoding. By default it is detected.
            translation: For a bilingual model, a file of the sentences' translations.
            alignment: A file of the word links to those translations.

        Returns:
            An iterator with a parse for each list, in order.
        """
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
        items, files = inputs.read(self.model, self._predictor.rerank)
        return forked_map(self._work, map(files.completed, items) if files else items, 1)

    def explain(
        self,
        parse: Parse | Text,
        tags: Sequence[str | None] | None = None,
        *,
        required: Iterable[SpanLike] = (),
        forbidden: Iterable[SpanLike] = (),
    ) -> Explanation:
        """Explain why this pipeline chose a tree.

        Args:
            parse: A parse from this pipeline, or a sentence, which is then parsed and reranked.
            tags: For a sentence, its tags, as in `parse`.
            required: For a sentence, the spans that its tree must have.
            forbidden: For a sentence, the spans that its tree must not have.

        Returns:
            The brackets in which the tree differs from its rival, and each feature's effect on
                the choice. Print it, or read its fields.
        """
        if not isinstance(parse, Parse):
            item = _constrained(Item(self._sentence(parse, tags)), required, forbidden)
            parse = replace(self._predictor, rerank=True, keep_features=True).decode(item)
        elif tags is not None or required or forbidden:
            raise InputError("constraints go with a sentence, not with a finished parse")
        return explain(self.model, parse, decoder=self._predictor.decoder)

    def __reduce__(self) -> tuple[object, ...]:
        return Pipeline, (self.model, self._predictor, self._translation_model)

    def save(self, path: FilePath) -> None:
        """Write the model to a file that `load` and the command line can open.

        The options that were given to `load` are not saved.

        Args:
            path: The file to write. One that exists is replaced only when the new one is complete.
        """
        checks.paths(path="" if path is None else path)
        save_model(self.model, path)

    @property
    def _work(self) -> Work:
        return self._predictor.in_chunks()

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self.model.conventions)

    @cached_property
    def _translations(self) -> TranslationFiles:
        return TranslationFiles("", model=self._translation_model).for_model(self.model)

    def _item(self, sentence: Sentence, translation: TreeLike | None, links: Links | None) -> Item:
        if translation is None:
            return Item(sentence)
        return Item(sentence, None, self._translations.given((as_translation(translation), links)))

    def _sentence(self, text: Text, tags: Sequence[str | None] | None = None) -> Sentence:
        """A string's tokens, or the given ones, with their tags. Both are checked."""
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


def _constrained(item: Item, required: Any, forbidden: Any) -> Item:
    return item._replace(constraints=Constraints(required, forbidden))


def _is_tree(value: object) -> bool:
    """Whether it is a tree of ours, one of NLTK's or a string, and not a tree with its score."""
    return isinstance(value, str) or hasattr(value, "label")
