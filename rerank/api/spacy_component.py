"""A spaCy component, ``nlp.add_pipe("rerank")``, with the attributes that benepar's users know.

spaCy imports this whenever it starts, so it loads nothing else until it is used. Annotations are
not postponed, because spaCy 3.7 cannot read such a factory's.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from spacy.language import Language
from spacy.tokens import Doc, Span, Token

if TYPE_CHECKING:
    from kbest.trees.tree import Tree

# A sentence's first token has, under this name, the sentence's text, its words' offsets in that
# text, and its brackets. Offsets survive retokenising, and spaCy moves the entry with its token.
_STORED = "rerank_parse"


@Language.factory("rerank", default_config={"model": None, "functions": False, "encoder": None})
def make_component(
    nlp: Language, name: str, model: str | None, functions: bool, encoder: str | None
) -> "Component":
    return Component(model, functions, encoder)


class Component:
    """Parses each sentence of a document, over spaCy's tokens.

    If no earlier component has set the sentence boundaries or the tags, it does that too.
    """

    def __init__(self, model: str | None, functions: bool, encoder: str | None) -> None:
        from kbest.text.tokenizer import Splitter
        from rerank.api.pipeline import load

        self._options = model, functions, encoder
        self._pipeline = load(model, functions=functions, encoder=encoder)
        self._splitter = Splitter(self._pipeline.model.conventions)
        for name, getter in _ATTRIBUTES.items():
            Span.set_extension(name, getter=getter, force=True)
            Token.set_extension(name, getter=partial(_of_token, getter), force=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return Component, self._options

    def __call__(self, doc: Doc) -> Doc:
        from kbest.trees.crossing.tree import flat

        if not doc.has_annotation("SENT_START"):
            self._set_sentence_starts(doc)
        sentences = [[token for token in span if not token.is_space] for span in doc.sents]
        parses = self._pipeline.parse_many(list(map(self._spelt, tokens)) for tokens in sentences)
        for token in doc:
            doc.user_data.pop(_key(token), None)
        for span, tokens, parse in zip(doc.sents, sentences, parses, strict=True):
            brackets = "(TOP)"
            if tokens:
                tree = flat(cast("Tree", parse.tree))
                self._set_tags(tokens, tree)
                brackets = str(tree)
            offsets = [_offsets(token, span.start_char) for token in tokens]
            doc.user_data[_key(span[0])] = span.text, offsets, brackets
        return doc

    def _set_sentence_starts(self, doc: Doc) -> None:
        sentences = self._splitter.split(doc.text)
        starts = {sentence.offsets[0][0] for sentence in sentences if sentence.offsets}
        has_words = False  # Leading white space joins the first sentence.
        for before, token in pairwise(doc):
            has_words = has_words or not before.is_space
            follows_blank_line = len(f"{before.text}.".splitlines()) > 2
            token.is_sent_start = has_words and (token.idx in starts or follows_blank_line)

    def _set_tags(self, tokens: list[Token], tree: "Tree") -> None:
        profile = self._pipeline.model.profile
        for token, leaf in zip(tokens, tree.leaves(), strict=True):
            token.tag_ = token.tag_ or leaf.label
            token.pos_ = token.pos_ or profile.universal_tag(leaf.label, leaf.word or "") or ""

    def _spelt(self, token: Token) -> str:
        """The token as the model's treebank spells it, which for a quote depends on its side."""
        before = token.doc[token.i - 1] if token.i else None
        follows_gap = (
            before is None or before.whitespace_ or before.is_space or before.is_left_punct
        )
        return self._pipeline.model.conventions.spell(
            token.text, bool(follows_gap and not token.whitespace_)
        )


def _key(token: Token) -> tuple[str, str, int, None]:
    """The key of a token's `_STORED` value in ``Doc.user_data``, as spaCy forms it."""
    return "._.", _STORED, token.idx, None


def _offsets(token: Token, origin: int) -> tuple[int, int]:
    return token.idx - origin, token.idx + len(token) - origin


class _Constituent(NamedTuple):
    """A unary chain over ``tokens[start:end]`` of its sentence, with the index of its parent."""

    tree: "Tree"
    start: int
    end: int
    parent: int | None


@lru_cache(maxsize=64)
def _read_constituents(brackets: str) -> list[_Constituent]:
    """The constituents of a tree in brackets, parents first.

    The root is left out, unless it joins several phrases.
    """
    from kbest.trees.brackets import parse_tree

    tree = parse_tree(brackets)
    spans = {id(node): (start, end) for node, start, end in tree.spans()}
    nodes: list[_Constituent] = []
    stack: list[tuple[Tree, int | None]] = [
        (tree.children[0] if len(tree.children) == 1 else tree, None)
    ]
    while stack:
        top, parent = stack.pop()
        nodes.append(_Constituent(top, *spans[id(top)], parent))
        stack += ((child, len(nodes) - 1) for child in reversed(_unary_chain(top)[-1].children))
    return nodes


def _unary_chain(top: "Tree") -> list["Tree"]:
    """The unary chain that starts at a node, from the top down."""
    chain = [top]
    while len(chain[-1].children) == 1:
        chain.append(chain[-1].children[0])
    return chain


def _locate(span: Span) -> tuple[list[_Constituent], int, Callable[[_Constituent], Span | None]]:
    """The constituents of a span's sentence, its index among them, and a map from one to a span.

    That map gives ``None`` for a constituent whose edges are no longer those of tokens.
    """
    doc = span.doc
    earlier = (doc[at] for at in range(min(span.start, len(doc) - 1), -1, -1))
    first = next((token for token in earlier if _key(token) in doc.user_data), None)
    if first is None:
        raise ValueError("this text has not been through the rerank component")
    text, offsets, brackets = doc.user_data[_key(first)]
    nodes = _read_constituents(brackets)

    def as_span(node: _Constituent) -> Span | None:
        start, end = offsets[node.start][0], offsets[node.end - 1][1]
        found = doc.char_span(first.idx + start, first.idx + end)
        return found if found is not None and found.text == text[start:end] else None

    words = [_offsets(token, first.idx) for token in span if not token.is_space]
    if not words and not offsets:  # Another component made a sentence of white space.
        return nodes, 0, lambda _: None
    for number, node in enumerate(nodes if words and offsets else ()):
        edges = offsets[node.start][0], offsets[node.end - 1][1]
        if edges == (words[0][0], words[-1][1]) and as_span(node) is not None:
            return nodes, number, as_span
    raise ValueError(f"{span.text!r:.60} is not a constituent")


def _parse_string(span: Span) -> str:
    nodes, number, _ = _locate(span)
    return str(nodes[number].tree)


def _labels(span: Span) -> tuple[str, ...]:
    nodes, number, _ = _locate(span)
    return tuple(node.label for node in _unary_chain(nodes[number].tree) if node.children)


def _constituents(span: Span) -> Iterator[Span]:
    nodes, number, as_span = _locate(span)
    return filter(None, (as_span(n) for n in nodes[number:] if n.start < nodes[number].end))


def _children(span: Span) -> Iterator[Span]:
    nodes, number, as_span = _locate(span)
    return filter(None, (as_span(node) for node in nodes if node.parent == number))


def _parent(span: Span) -> Span | None:
    nodes, number, as_span = _locate(span)
    parent = nodes[number].parent
    if parent is None:
        return None
    if (found := as_span(nodes[parent])) is None:
        raise ValueError(f"the parent of {span.text!r:.60} is no longer a span of this document")
    return found


def _of_token(getter: Callable[[Span], Any], token: Token) -> Any:
    """A span attribute, applied to the span of one token."""
    return getter(token.doc[token.i : token.i + 1])


_ATTRIBUTES = {
    "parse_string": _parse_string,
    "labels": _labels,
    "constituents": _constituents,
    "children": _children,
    "parent": _parent,
}
