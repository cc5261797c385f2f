"""Patterns with the number of nodes that Tregex itself finds for them."""

import pytest

from kbest.base.errors import InputError
from kbest.trees.brackets import parse_tree
from kbest.trees.search import Pattern, labels
from kbest.trees.search.heads import search_profile

TEXT = (
    "(ROOT (S (NP-SBJ-1 (DT The) (JJ old) (JJ wet) (NN seal)) (VP (VBD was) (VP (VBN fed) "
    "(NP (-NONE- *-1)) (PP (IN in) (NP (NNP Århus))) (PP (IN by) (NP (NNS aunts) (CC and) "
    "(NNS uncles))))) (. .)))"
)
COUNTS = {
    "NP < CC | PP < IN": 3,
    "@NP < DT | < CC": 2,
    "__ > _ROOT_": 1,
    "!_ROOT_ < VP": 2,
    "DT < /^(?i)THE$/": 1,
    r"__ < /^\p{Lu}\p{Ll}+$/": 2,
    r"/^\p{Punct}$/": 2,
    r"/\Q*-\E/": 1,
    "DT .+(JJ) NN": 1,
    "DT .+(RB) NN": 0,
    "NN ,+(JJ) DT": 1,
    "PP <<< uncles": 1,
    "__ <<<-1 uncles": 6,
    "VP <= VP": 2,
    "PP <... { IN ; NP }": 2,
    "@NP <... { DT ; JJ }": 0,
    "-NONE- < *": 0,
    r"/-([0-9])$/#1%i .. (-NONE- < /^\*-([0-9])$/#1%i)": 1,
    "NP <# (NNS < aunts)": 1,
    "__ !< __ > JJ": 2,
}


def matches(pattern, show=()):
    return list(Pattern(pattern, show).matches(parse_tree(TEXT), search_profile("tregex")))


@pytest.mark.parametrize(("pattern", "count"), COUNTS.items())
def test_the_count_is_that_of_tregex(pattern, count):
    assert len(matches(pattern)) == count


def test_every_node_that_takes_a_name_is_found():
    found = matches("VP < (PP < IN=p)", ["p"])
    assert [match.named["p"].word for match in found] == ["in", "by"]


@pytest.mark.parametrize("pattern", ["NP !!< DT", "NP ?< NNS=x", r"NNP < /^\w+$/", "S : NP < DT"])
def test_a_difference_from_tregex_or_a_trap_is_announced(pattern, caplog):
    matches(pattern, None)
    assert "Tregex" in caplog.text


@pytest.mark.parametrize("expression", ["^(a|aa)+$", "^(?:a|a)*$"])
def test_a_runaway_expression_is_stopped_and_named(expression, monkeypatch):
    monkeypatch.setattr(labels, "_MAX_SECONDS", 0.01)
    with pytest.raises(InputError, match=r"column 6: .* takes over"):
        list(Pattern(f"NN < /{expression}/").matches(parse_tree(f"(NN {'a' * 60}b)")))
