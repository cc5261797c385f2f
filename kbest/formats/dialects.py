"""How each bracketed treebank departs from Penn's. `bracketed.read` reads them all."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from kbest.base.errors import InputError
from kbest.trees.labels import EMPTY_TAG
from kbest.trees.words import escape_word

Respelling = tuple[str, str | Callable[[re.Match[str]], str]]


@dataclass(frozen=True, eq=False)
class Dialect:
    """The description of one treebank's bracket notation.

    Patterns are regular expressions, whose groups are named after what they capture.
    """

    name: str
    signs: tuple[str, ...] = ()  # A file is in this dialect if it shows them all.
    respellings: tuple[Respelling, ...] = ()  # These bring a line closer to Penn's brackets.
    comment: str = ""  # The start of a further kind of comment line.
    has_sentence_lines: bool = False  # The plain sentence may stand between a comment and its tree.
    not_text: tuple[str, ...] = ()  # Categories that are dropped, with all that is under them.
    label: str = ""  # Captures category and function, and perhaps lemma and morphology.
    leaf: tuple[str, ...] = ()  # These capture word, lemma and morphology from a leaf's text.
    fields: Mapping[str, str] = field(default_factory=dict)  # What brackets inside a leaf give.
    empty: str = ""  # An empty element, as its tag, a space and its word.

    @property
    def is_loose(self) -> bool:
        """Whether a leaf may hold more than one token."""
        return bool(self.leaf or self.fields)


def _sinica_line(line: re.Match[str]) -> str:
    """A Sinica tree, ``role:tag:word`` between bars, as Penn brackets."""
    parts = re.fullmatch(r"(.*?\))\s*(?:#\s*(?:(\S+)\((\w+)\))?\s*)?", line[1])
    if parts is None:
        raise InputError("expected a Sinica tree, then # and perhaps a mark with its tag")

    def bracket(node: re.Match[str]) -> str:
        if node[2]:
            return f"({node[1].strip()} "
        if not (leaf := _SINICA_LEAF.fullmatch(node[1].strip())):
            raise InputError(f"expected role:tag:word, found {node[1]!r:.60}")
        return f"({leaf[1]} {escape_word(leaf[2])})"

    tree = re.sub(r"([^()|]+)(\()?", bracket, parts[1]).replace("|", " ")
    return f"( {tree} ({parts[3]} {escape_word(parts[2])}))" if parts[2] else f"( {tree})"


def _conll_row(row: re.Match[str]) -> str:
    """A CoNLL-2012 row's parse bit, with the word's leaf in place of its asterisk."""
    columns = row[0].split()
    if not re.match(PARSE_BIT_ROW, row[0]):
        raise InputError("expected document, part, number, word, tag and parse bit")
    number, word, tag, bit, lemma = [*columns, "-"][2:7]
    if number == "0" and bit.startswith("*"):
        raise InputError("the sentence that starts here has no parse")
    if word == "[WORD]":
        raise InputError("this is a skeleton file, without its words")
    lemma_field = f" (lemma {escape_word(lemma)})" if lemma != "-" and "*" not in lemma else ""
    return bit.replace("*", f" ({escape_word(tag)} {escape_word(word)}{lemma_field})")


PARSE_BIT_ROW = r"\s*[^\s#(]\S*\s+\d+\s+\d+\s+\S+\s+\S+\s+(?:\([^\s()*]+)*\*\)*(?!\S)"
SINICA_START = r"#\S+\s+(?=[^\s()|]+\([^\s()|]+:)"
# Further roles may follow the first. The word comes after the tag, and may hold colons itself.
_SINICA_LEAF = re.compile(r"((?:[^:]+:(?:(?:[a-z]|Head|DUMMY)[^:]*:)*)?[^:]+):(.+)")
_INDICES = r"(?:[-=][0-9]+)*"
_TRACE = rf"\*[^\s*()]+\*{_INDICES}"
_STAR = rf"(?:{_TRACE}|\*{_INDICES})"
_PHRASE = r"(?:W?H?(?:NP|PP|ADVP|ADJP|QP)|VP|IP|CP|S|SBAR|sn)(?:[-=;.][^\s()]*)?"
_BRACKETED_WORD = r"\((?:[^\s()]+|[A-Z]?[a-z][^()]*)\)"
_NOT_TEXT = ("ID", "CODE", "METADATA", "VERSION")

PENN = Dialect("Penn")
SPMRL = Dialect("SPMRL", signs=("##",))
# A file with IDs is in this dialect if it has its clauses, and otherwise in the next.
HISTORICAL = Dialect(
    "Penn-historical",
    signs=(r"\((?:IP-[A-Z]{3}|CP-[A-Z]{3})\b",),
    not_text=_NOT_TEXT,
    empty=rf"\S+ {_STAR}|(?!NUM\b|CD\b)\S+ 0",
)
PENN_WITH_IDS = Dialect(
    "Penn-historical", not_text=_NOT_TEXT, empty=rf"(?:C|{_PHRASE}) (?:0|{_STAR})"
)
# This may be a parser's output, where the numeral 0 can have any tag.
HISTORICAL_WITHOUT_IDS = Dialect(
    "Penn-historical",
    signs=(
        r"\((?:IP-(?:MAT|SUB|INF)|CP-(?:QUE|REL|THT))\b",
        r"\((?:(?!-NONE-)[^\s()]+\s+\*|(?:C|W\w*P[^\s()]*)\s+0\)|ID\s|CODE\s|\S+ [.,]-[.,]\))",
    ),
    not_text=_NOT_TEXT,
    empty=rf"(?!PU|SYM)\w\S* {_STAR}|(?:C|{_PHRASE}|W\w*P\S*) 0",
)
BARE_TRACES = Dialect(
    "Penn",
    signs=(rf"\({_PHRASE}\s+(?:{_TRACE}|\*-[0-9]+)\s*\)|\(NP-[^\s()]+\s+\*\)",),
    empty=rf"{_PHRASE} {_STAR}",
)

# These are told from a file's first lines, in this order.
DIALECTS = (
    Dialect(
        "CoNLL-2012",
        signs=(f"(?m)^{PARSE_BIT_ROW}",),
        respellings=((r"^\s*[^\s#\x1a].*", _conll_row),),
        fields={"lemma": "lemma"},
    ),
    Dialect(
        "Sinica",
        signs=(f"(?m)^{SINICA_START}",),
        respellings=((rf"^\s*(?:{SINICA_START}|#\d+:\S+\s+)(.*)", _sinica_line),),
        label=r"(?P<function>.+):(?P<category>[^:]+)",
    ),
    Dialect(
        "Greynir",
        signs=(r"\(ID-CORPUS\s|[^\s()]\s+\(lemma\s",),
        respellings=((r"\\\(|&#40;", "-LRB-"), (r"\\\)|&#41;", "-RRB-")),
        not_text=("META",),
        fields={"lemma": "lemma", "exp_seg": "", "exp_abbrev": ""},
    ),
    Dialect(
        "Starlang",
        signs=(r"\([^\s()]+\s+\{(?:turkish|persian|english|morphologicalAnalysis)=",),
        respellings=((r"\{\w+=[^{}]*\}", lambda layer: escape_word(layer[0])),),
        leaf=(
            r"\{(?:turkish|persian)=(?P<word>[^{}]+)\}",
            r"\{morphologicalAnalysis=(?P<lemma>[^{}+]+)\+(?P<morphology>[^{}]+)\}",
        ),
        empty=rf"\S+ (?:{_TRACE}|\*-[0-9]+)",
    ),
    Dialect(
        "Sejong",
        signs=(
            r"\([A-Z][\w-]*\s+(?:[^\s()]+/[A-Z]+\s*\+\s*)*[^\s()/]*[가-힣]/[A-Z]{2,3}[\s+)]",
            r"(?m)\A(?!(?s:.*)^(?!;).*\([A-Z]+ [^\s()/*]+\))",  # No word lacks its slash.
        ),
        respellings=(
            (
                r"(?<![^\s+])(\S+?)/([A-Z]{1,4})(?:\s*\+\s*|(?![^\s)]))",
                lambda morpheme: f"({morpheme[2]} {escape_word(morpheme[1])}) ",
            ),
        ),
        comment=";",
        label=r"(?P<category>[A-Z]+)_(?P<function>\w+)",
        empty=BARE_TRACES.empty,
    ),
    Dialect(
        "Floresta",
        signs=(r"\((?:(?:STA|QUE|UTT|EXC|CMD)[+:][a-z]|H[+:](?:n|prop|prp)\b|P[+:]v-fin)",),
        respellings=(
            (r"^\s*\(FRASE\s+[^\s()]+", "("),
            (r"\(\(\)(?!\))", "(-LRB- -LRB-)"),
            (r"(?<!\()\(\)\)", "(-RRB- -RRB-)"),
            (r"\(([^\w\s()]+)\s*\)", r"(\1 \1)"),
        ),
        has_sentence_lines=True,
        label=r"-?(?P<function>[^+:]+?)-?[+:]-?(?P<category>[^:]+?)-?"
        r"(?::(?P<lemma>[^:]*)(?::(?P<morphology>[^:]*).*)?)?",
    ),
    Dialect(
        "CESS",
        signs=(
            r"\((?:grup\.|espec|s(?:n|p|a|adv)[\s.-]|[a-z]{2,4}[0-9][a-z0-9]*\s)",
            r"\((?:[a-z]{2,4}[0-9][a-z0-9]*|nc\w+|F[a-z]{1,2}|rg|cc|cs)\s+[^\s()]+\s+[^\s()]+\s*\)",
        ),
        respellings=((r"-Fpa-|(?<=\(Fpa )\( \(", "-LRB-"), (r"-Fpt-|(?<=\(Fpt )\) \)", "-RRB-")),
        leaf=(r"^(?P<word>[^ ]+)(?: (?P<lemma>[^ ]+))?$",),
        empty=rf"\S+ {_TRACE}|\S+\.e(?:-\S+)? [*0]",
    ),
    Dialect(
        "idn-treebank",
        # Penn trees in which a tag or a word is missing must stay an error.
        signs=(
            r"\([A-Z]+\s*\([A-Z]*+[a-z][^\s()]*\)\s*\)",
            rf"\([A-Z]+\s*{_BRACKETED_WORD}[\s)]+(?:\([A-Z][\w=-]*\s*)+{_BRACKETED_WORD}",
            r"(?s)\A(?!.*\)\s*\([A-Z]+ [^\s()]+\))",
        ),
        respellings=(
            (r"^\d+\t", ""),
            (rf"(?<!\(CD )(?<!\(Z )(?<!\(SYM )\((0|{_STAR})\)", rf"({EMPTY_TAG} \1)"),
            (rf"\((?!{EMPTY_TAG} )([^()]+)\)", r"(word \1)"),
        ),
        fields={"word": "word"},
    ),
)
