"""A spaCy component, ``nlp.add_pipe("rerank")``, with the attributes that benepar's users know.

spaCy imports this whenever it starts, so it loads nothing else until it is used. Annotations are
not postponed, because spaCy 3.7 cannot read such a factory's.
"""

from bisect import bisect
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from spacy.language import Language
from spacy.tokens import Doc, Span, Token

if TYPE_CHECKING:
    from kbest.trees.tree import Tree

# In ``Doc.user_data``: each sentence's first token, its tokens without spaces, and its brackets.
_USER_DATA_KEY = "rerank"


@Language.factory("rerank", default_config={"model": None, "functions": False, "encoder": None})
def make_component(
    nlp: Language, name: str, model: str | None, functions: bool, encoder: str | None
) -> "Component":
    return Component(model, functions, encoder)


class Component:
    """Parses each sentence of a document, over spaCy's tokens.

    If no earlier component has set the sentence boundaries, it does that too.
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
        doc.user_data[_USER_DATA_KEY] = [
            (
                span.start,
                [token.i for token in tokens],
                str(flat(cast("Tree", parse.tree))) if tokens else "",
            )
            for span, tokens, parse in zip(doc.sents, sentences, parses, strict=True)
        ]
        return doc

    def _set_sentence_starts(self, doc: Doc) -> None:
        sentences = self._splitter.split(doc.text)
        starts = {sentence.offsets[0][0] for sentence in list(sentences)[1:] if sentence.offsets}
        for token in doc[1:]:
            before = doc[token.i - 1]
            token.is_sent_start = token.idx in starts or before.text.count("\n") > 1

    def _spelt(self, token: Token) -> str:
        """The token as the model's treebank spells it, which for a quote depends on its side."""
        before = token.doc[token.i - 1] if token.i else None
        follows_gap = (
            before is None or before.whitespace_ or before.is_space or before.is_left_punct
        )
        return self._pipeline.model.conventions.spell(
            token.text, bool(follows_gap and not token.whitespace_)
        )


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


def _locate(span: Span) -> tuple[list[_Constituent], int, Callable[[_Constituent], Span]]:
    """The constituents of a span's sentence, its index among them, and a map from one to a span."""
    sentences = span.doc.user_data.get(_USER_DATA_KEY)
    if not sentences:
        raise ValueError("this document has not been through the rerank component")
    _, tokens, brackets = sentences[bisect(sentences, span.start, key=lambda row: row[0]) - 1]
    words, nodes = (
        [token.i for token in span if not token.is_space],
        _read_constituents(brackets or "(TOP)"),
    )
    for number, node in enumerate(nodes):
        if node.end - node.start == len(words) and list(tokens[node.start : node.end]) == words:
            return nodes, number, lambda at: span.doc[tokens[at.start] : tokens[at.end - 1] + 1]
    raise ValueError(f"{span.text!r:.60} is not a constituent")


def _parse_string(span: Span) -> str:
    nodes, number, _ = _locate(span)
    return str(nodes[number].tree)


def _labels(span: Span) -> tuple[str, ...]:
    nodes, number, _ = _locate(span)
    return tuple(node.label for node in _unary_chain(nodes[number].tree) if node.children)


def _constituents(span: Span) -> Iterator[Span]:
    nodes, number, as_span = _locate(span)
    return (as_span(node) for node in nodes[number:] if node.start < nodes[number].end)


def _children(span: Span) -> Iterator[Span]:
    nodes, number, as_span = _locate(span)
    return (as_span(node) for node in nodes if node.parent == number)


def _parent(span: Span) -> Span | None:
    nodes, number, as_span = _locate(span)
    parent = nodes[number].parent
    return None if parent is None else as_span(nodes[parent])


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
