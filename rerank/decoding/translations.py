"""Files of translations and links, read in step with the sentences that they belong to."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby, pairwise
from typing import NamedTuple

from kbest.base.errors import InputError
from kbest.base.textio import FilePath, read_lines, source_name
from kbest.base.work.forking import forked_map
from kbest.formats.links.pharaoh import LinkChecker, parse_links
from kbest.formats.links.stockholm import TreeAlignment
from kbest.formats.reading import treebank_lines
from kbest.formats.treebank import entries_of_lines
from kbest.text.sentences import Sentence
from kbest.trees.brackets import is_comment
from kbest.trees.schemes.profile import Profile, detect_profile
from kbest.trees.translation import Link, Translation
from kbest.trees.tree import Tree
from rerank.decoding.items import Item
from rerank.decoding.translation_parser import TextParser
from rerank.model.file import BUNDLED, load_model
from rerank.model.model import Model

_log = logging.getLogger(__name__)
_SAMPLE_LINES, _SAMPLE_TEXTS = 40, 10
_BRACKETS = re.compile(r"\s*[()]")
_LEAF = re.compile(r"\([^\s()]+\s+[^\s()]+\)|^[\s()]*\(\)[\s)]*$")
_OTHER_FORMATS = re.compile(r"\s*(<\?xml|<(sub)?corpus|<body|<s[ >]|<!|#(BOS|BOT|FORMAT)\s)")


class _Row(NamedTuple):
    """One sentence's translation and the text of its line of links. ``number`` counts from one."""

    number: int
    translation: Translation | None
    links: str | None


@dataclass(frozen=True)
class TranslationFiles:
    """A file of translations and one of links, which are read in step with the sentences.

    ``model`` parses translations that are text; without it, ``default_model`` or the bundled
    English one does. ``treebanks`` are the sentences' own files, which TreeAligner links may refer
    to. ``expected`` is the profile of the translations that a reranker was trained with.
    """

    translation: FilePath
    alignment: FilePath | None = None
    model: FilePath | None = None
    encoding: str | None = None
    treebanks: Sequence[FilePath] = ()
    expected: Profile | None = None
    default_model: str | None = None

    def for_model(self, model: Model | None) -> "TranslationFiles":
        """The same files, with the profile and the parser that a model was trained with."""
        if model is None or model.bilingual is None or model.bilingual.projector is None:
            raise InputError(
                "the model was trained without translations, so it cannot use them; "
                "train on top of it with --base and --translation"
            )
        projector = model.bilingual.projector
        name = projector.settings.translation_model
        return replace(self, expected=projector.target.profile, default_model=name)

    def pair(self, items: Iterable[Item], eager: bool = False) -> Iterator[Item]:
        """Stream each item with its translation, which is still to be `parsed` if it is text."""
        lines = None
        if self.alignment is not None:
            sample, lines = _sampled(read_lines(self.alignment, self.encoding), 1)
            if sample and sample[0].lstrip().startswith("<"):
                files = self.alignment, self.translation, self.treebanks
                known = TreeAlignment(lines, *files, self.encoding)
                for item in items:
                    yield item._replace(translation=known.translation(item.sentence.words))
                known.finish()
                return
        groups = self._in_step(_by_line(items), lines)
        checker = LinkChecker(source_name(self.alignment or ""))
        # A difference in length explains a bad link better than the link does.
        for group, row in list(groups) if eager else groups:
            translation = self._linked([item.sentence for item in group], row, checker)
            yield from (item._replace(translation=translation) for item in group)
        checker.finish()

    def parsed(self, translation: Translation | None) -> Translation | None:
        """The translation with its tree, for which text is parsed now."""
        if translation is None or translation.tree is not None:
            return translation
        return self.text_parser.parse(translation)

    def completed(self, item: Item) -> Item:
        """The item with its translation `parsed`."""
        return item._replace(translation=self.parsed(item.translation))

    def given(self, pair: tuple[Tree | str | None, Iterable[Link] | None]) -> Translation | None:
        """A translation that a program holds, as a tree or as text, and its links if it has any."""
        content, links = pair
        if not isinstance(content, str):
            return None if content is None else Translation.of_tree(content, links)
        translation = self.text_parser.split(content, keep_tokens=links is not None)
        return translation and self.parsed(
            replace(translation, links=None if links is None else tuple(links))
        )

    def read(
        self, sentences: Iterable[Sequence[str]], jobs: int | None = None
    ) -> list[Translation | None]:
        """All the translations, parsed. Nothing is parsed until the files have been checked."""
        items = self.pair((Item(Sentence(tuple(words))) for words in sentences), eager=True)
        translations = [item.translation for item in items]
        if all(translation is None or translation.tree for translation in translations):
            return translations
        parsed = list(forked_map(self.parsed, translations, jobs))
        if not self.text_parser.knows_language([*filter(None, translations)][:_SAMPLE_TEXTS]):
            _log.warning(
                "%s does not seem to be in the language of the model that parsed it; "
                "name a fitting one with --translation-model",
                source_name(self.translation),
            )
        return parsed

    def profile(self, translations: Iterable[Translation | None]) -> Profile:
        """The translations' profile: that of their model, if one was named, or the detected one."""
        translations = list(translations)
        is_parsed_here = any(translation and translation.brackets for translation in translations)
        if self.model is not None or (self.default_model and is_parsed_here):
            return self.text_parser.profile
        return detect_profile(
            translation.tree.tree(0)
            for translation in translations
            if translation and translation.tree
        )

    def __getstate__(self) -> dict[str, object]:
        """The state with the parser, since a cluster's workers may lack the model's file."""
        return vars(self) | ({"text_parser": self.text_parser} if self.model else {})

    @cached_property
    def text_parser(self) -> TextParser:
        parser = TextParser(load_model(self.model or self.default_model or BUNDLED))
        if self.expected and self.expected.name != parser.profile.name:
            _log.warning(
                "The model learnt from translations with %s labels, but these get %s labels; "
                "name a fitting parser with --translation-model",
                self.expected.name,
                parser.profile.name,
            )
        return parser

    def _in_step(
        self, groups: Iterable[list[Item]], lines: Iterator[str] | None
    ) -> Iterator[tuple[list[Item], _Row]]:
        translations, count = self._translations(), 0
        names = source_name(self.translation), source_name(self.alignment or "")
        line = 0
        for count, group in enumerate(groups, 1):
            if (entry := next(translations, None)) is None:
                raise _too_short(names[0], count, line)
            line, translation = entry
            links = None if lines is None else next(lines, None)
            if links is None and lines is not None and translation is not None:
                raise _too_short(names[1], count, count - 1)
            yield group, _Row(count, translation, links)
        # Editors leave empty lines at the end.
        extra_links = (
            (at, text.strip(" \t\x1a")) for at, text in enumerate(lines or (), count + 1)
        )
        for name, rest in zip(names, (translations, extra_links), strict=True):
            if (extra := next((at for at, content in rest if content), None)) is not None:
                cause = (
                    f"goes on after the last of the {count} sentences; it needs one entry for "
                    "each, and an empty line counts as one"
                )
                raise InputError(cause, name, extra)

    def _linked(
        self, sentences: Sequence[Sentence], row: _Row, checker: LinkChecker
    ) -> Translation | None:
        translation, (first, *others) = row.translation, sentences
        touching = any(left[1] == right[0] for left, right in pairwise(first.offsets or ()))
        if translation is not None and (others or (touching and row.links)):
            problem = "holds several sentences" if others else "is split into more tokens"
            raise InputError(
                f"line {first.line} of the text {problem}, so its translation or links would not "
                "fit; tokenise the text, one line for each translation, and use --tokenized"
            )
        if row.links is None:
            return translation
        source = source_name(self.alignment or "")
        try:
            links = parse_links(row.links)
        except InputError as error:
            raise InputError(error.cause, source, row.number) from None
        if translation is None and links:
            cause = (
                f"has links, but sentence {row.number} has no translation; are they out of step?"
            )
            raise InputError(cause, source, row.number)
        if translation is None or not first.words:  # A failed parse may not know its words.
            return None
        checker.check(links, first.words, translation.words, row.number)
        return replace(translation, links=tuple(links))

    def _translations(self) -> Iterator[tuple[int, Translation | None]]:
        """Each translation with its line. An empty line is one, unless trees span several lines."""
        source = source_name(self.translation)
        sample, lines = _sampled(treebank_lines(self.translation, self.encoding), _SAMPLE_LINES)
        content = [line for line in sample if not is_comment(line)]
        is_brackets = all(map(_BRACKETS.match, content[:2])) and any(map(_LEAF.search, content[:9]))
        if not is_brackets and not any(map(_OTHER_FORMATS.match, sample)):
            for number, text in enumerate(lines, 1):
                text, keep_tokens = text.rstrip("\x1a"), self.alignment is not None
                yield number, self.text_parser.split(text, keep_tokens) if text.strip() else None
        elif is_brackets and all(line.count("(") == line.count(")") for line in content):
            yield from _one_a_line(lines, source)
        else:
            for entry in entries_of_lines(lines, source):
                yield entry.line, Translation.of_tree(entry.tree)


def _one_a_line(lines: Iterable[str], source: str) -> Iterator[tuple[int, Translation | None]]:
    for number, text in enumerate(lines, 1):
        if is_comment(text):
            continue
        try:
            entries = list(entries_of_lines([text], source))
        except InputError as error:
            raise InputError(error.cause, source, number) from None
        yield from [(number, Translation.of_tree(e.tree)) for e in entries] or [(number, None)]


def _sampled(lines: Iterator[str], count: int) -> tuple[list[str], Iterator[str]]:
    """The first lines that are not blank, and all the lines again."""
    seen, sample = [], []
    for line in lines:
        seen.append(line)
        if line.strip():
            sample.append(line)
            if len(sample) == count:
                break
    return sample, chain(seen, lines)


def _by_line(items: Iterable[Item]) -> Iterator[list[Item]]:
    """The items, grouped by their line of raw text, which can hold several sentences."""
    for line, group in groupby(items, lambda item: item.sentence.offsets and item.sentence.line):
        groups = ([item] for item in group)
        yield from [list(chain.from_iterable(groups))] if line else groups


def _too_short(source: str, sentence: int, last_line: int) -> InputError:
    cause = (
        f"ends with nothing for sentence {sentence}; it needs one entry for each, "
        "with an empty line where there is no translation"
    )
    return InputError(cause, source, last_line or None)
