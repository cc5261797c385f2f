"""From the files that a user names to the items to decode."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from kbest.base.errors import InputError, OptionError
from kbest.base.textio import (
    STANDARD_STREAM,
    FilePath,
    is_ordinary_file,
    open_bytes,
    read_lines,
    source_name,
)
from kbest.text.sentences import MAX_SENTENCE_LINE, Sentence, read_tokenized, split_tokens
from rerank.decoding.documents import Document, Documents
from rerank.decoding.items import Item
from rerank.model.model import Model

if TYPE_CHECKING:
    from rerank.decoding.translations import TranslationFiles


@dataclass(frozen=True)
class Inputs:
    """The options of ``rerank decode`` that say what to read.

    ``typed`` or ``documents`` stands in for ``text``. Each reader is imported when it is needed, to
    keep start-up short.
    """

    text: FilePath | None = None
    typed: str | None = None
    tokenized: bool = False
    tagged: bool = False
    kbest: Sequence[FilePath] = ()
    kbest_format: str | None = None
    kbest_scores: Sequence[str] | None = None
    translation: FilePath | None = None
    alignment: FilePath | None = None
    translation_model: FilePath | None = None
    encoding: str | None = None
    lines: str | None = None
    documents: Documents | None = None
    bracketed: bool = False
    keep: str | None = None

    def __post_init__(self) -> None:
        if self.keep and (self.tokenized or self.tagged or self.bracketed or self.lines):
            raise OptionError("--keep reads a treebank; leave out the options that describe text.")
        if self.kbest and (self.keep or self.bracketed):
            raise OptionError("--keep and --bracketed are for parsing, and do not go with --kbest.")
        if self.lines == "wrapped" and (
            self.tokenized or self.tagged or self.bracketed or self.kbest
        ):
            raise OptionError(
                "--lines wrapped is for raw text: tokenised text has a sentence a line."
            )
        if self.documents and (self.kbest or self.translation):
            raise OptionError("--kbest and --translation go with one text and one output file.")
        for name in ("alignment", "translation_model"):
            if getattr(self, name) is not None and self.translation is None:
                raise OptionError(f"--{name.replace('_', '-')} goes with --translation.")

    @property
    def name(self) -> str:
        if self.documents:
            return ", ".join(map(source_name, self.documents.paths))
        if self.typed is not None:
            return "the given text"
        return source_name(self.text or [*self.kbest, STANDARD_STREAM][0])

    @property
    def may_stall(self) -> bool:
        """Whether the input is a terminal or a pipe, so that output must not wait for more."""
        if self.documents:
            return not all(map(is_ordinary_file, self.documents.files))
        text = self.text or (None if self.kbest or self.typed else STANDARD_STREAM)
        paths = filter(None, (text, *self.kbest, self.translation, self.alignment))
        return not all(map(is_ordinary_file, paths))

    def line_count(self) -> int | None:
        """The number of lines in the text, if it is a file that can be read twice."""
        if not (self.text and os.path.isfile(self.text)):
            return None
        with open_bytes(self.text) as stream:
            return sum(1 for _ in stream)

    def are_dependencies(self, model: Model | None) -> bool:
        if model is not None and model.for_dependencies:
            return True
        if not self.kbest:
            return False
        from kbest.lists.conll.detection import any_conll

        return any_conll(*self.kbest)

    def read(
        self, model: Model | None, reranks: bool = True
    ) -> tuple[Iterator[Item], TranslationFiles | None]:
        """The items, and what will parse those of their translations that are text."""
        if self.are_dependencies(model):
            items = self._dependency_lists(model, reranks)
        elif self.kbest:
            items = self._lists(model)
        elif model is None or model.parser is None:
            raise InputError("the model has no grammar; give another parser's lists with --kbest")
        elif self.documents:
            items = (item for item in self.by_document(model) if item.number)
        else:
            items = self._text_items(model)
        items = (item._replace(number=number) for number, item in enumerate(items, 1))
        if self.translation is None:
            return items, None
        from rerank.decoding.translations import TranslationFiles

        files = TranslationFiles(
            self.translation, self.alignment, self.translation_model, self.encoding
        ).for_model(model)
        return files.pair(items), files

    def by_document(
        self, model: Model | None, is_finished: Callable[[Document], bool] | None = None
    ) -> Iterator[Item]:
        """The items of the `documents`, numbered within each.

        A document that is empty or finished gives one item, numbered 0, to hold its place.
        """
        assert self.documents
        read = self._reader(model)
        for document, lines in self.documents.texts():
            number, has_words = 0, False
            is_wanted = not (is_finished and is_finished(document))
            items = read(lines, document.name) if is_wanted else ()
            for number, item in enumerate(items, 1):
                starts = bool(item.sentence.words) and not has_words
                has_words |= starts
                yield item._replace(number=number, document=document, starts_document=starts)
            if not number:
                yield Item(Sentence(()), number=0, document=document)

    def _text_items(self, model: Model) -> Iterator[Item]:
        """The items of the one file, or of what was typed."""
        if not (self.keep or self.bracketed):
            return map(Item, self._sentences(model))
        path, read = self.text or STANDARD_STREAM, self._reader(model)
        if self.typed is not None:
            return read(self.typed.splitlines(), self.name)
        if self.bracketed:
            return read(read_lines(path, self.encoding, longest=MAX_SENTENCE_LINE), self.name)
        from kbest.formats.treebank import treebank_texts

        texts = treebank_texts(path, self.encoding)
        return (item for name, lines in texts for item in read(lines, name))

    def _reader(self, model: Model | None) -> Callable[[Iterable[str], str], Iterator[Item]]:
        """The function from a text's lines and its name to its items."""
        if not (self.keep or self.bracketed):
            split = self._splitter(model)
            return lambda lines, _: map(Item, split(lines))
        from rerank.decoding.constrained import bracketed_items, treebank_items

        if self.keep:
            crossing = bool(model and model.config.crossing)
            return partial(treebank_items, keep=self.keep, crossing=crossing)
        return partial(bracketed_items, tagged=self.tagged)

    def _sentences(self, model: Model | None) -> Iterator[Sentence]:
        path = self.text or STANDARD_STREAM
        if self.typed is not None:
            return self._splitter(model)(self.typed.splitlines())
        if self.tokenized or self.tagged or self.kbest or model is None:
            return read_tokenized(path, self.tagged, self.encoding)
        return self._splitter(model)(read_lines(path, self.encoding))

    def _splitter(self, model: Model | None) -> Callable[[Iterable[str]], Iterator[Sentence]]:
        """The function from a text's lines to its sentences."""
        if self.tokenized or self.tagged or self.kbest or model is None:
            return lambda lines: (
                split_tokens(line, self.tagged, number) for number, line in enumerate(lines, 1)
            )
        from kbest.text.tokenizer import Splitter

        return partial(Splitter(model.conventions).split_lines, mode=self.lines)

    def _lists(self, model: Model | None) -> Iterator[Item]:
        from kbest.lists.external import ExternalLists

        files = ExternalLists(self.kbest, self.kbest_format, self.kbest_scores, self.encoding)
        sentences = self._sentences(model) if self.text or self.typed else None
        names = model.reranker.score_names if model and model.reranker else ()
        return (Item(*pair) for pair in files.with_sentences(sentences, names))

    def _dependency_lists(self, model: Model | None, reranks: bool) -> Iterator[Item]:
        from kbest.lists.conll.reading import read_lists, warn_if_one_best

        if not self.kbest:
            raise OptionError("This model reranks dependency lists; give them with --kbest.")
        if len(self.kbest) > 1:
            raise OptionError("Dependency lists cannot be pooled; name one file of them.")
        lists = read_lists(self.kbest[0], self.encoding)
        if reranks:
            if model is None or not model.for_dependencies or model.reranker is None:
                cause = "holds dependency lists, which need a model trained on CoNLL files"
                raise InputError(cause, self.kbest[0])
            lists = model.reranker.extractor.analyser.watch(warn_if_one_best(lists))
        return (
            Item(Sentence(candidates.words, None, candidates.first.line), candidates)
            for candidates in lists
        )
