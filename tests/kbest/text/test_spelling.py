import pytest
from hypothesis import given
from hypothesis import strategies as st

from kbest.base.errors import InputError
from kbest.text.encoder.spelling import fitting_rules, respelled, shipped_rules
from rerank.model.config import load_config

(GERMAN,) = shipped_rules()
OLD = "Vnd er wolt jhm nit tzu helffen / dye Koenige swygen"
NEW = "Und er wolt ihm nicht zu helfen , die Könige schwigen"


@pytest.mark.parametrize(
    ("rule", "old", "new"),
    [
        ("v > u", "vve Vv VV", "uue Uu UU"),
        ("v > u / # _ C", "vnd von avn v v1", "und von avn v v1"),
        ("e > 0 / Vn _ #", "ane aee ate Ane", "an ae ate An"),
        ("e > 0", "e", "e"),
        ("x > y", "McCoy -LRB-", "McCoy -LRB-"),
        ("/ > , / # _ #", "/ a/b \\/", ", a/b ,"),
        (". > \\1 / ^] _", "a. ^. ].", "a. ^\\1 ]\\1"),
        ("  u\u0308  >  u ", "für fu\u0308r", "fur fur"),
    ],
)
def test_a_rule_changes_what_it_names(rule, old, new):
    assert respelled([old.split()], (rule,)) == [new.split()]


@given(st.text("abe", min_size=1, max_size=8), st.sets(st.sampled_from("abeCV#"), min_size=1))
def test_contexts_equal_a_plain_scan(word, letters):
    kinds = {"a": "aV", "b": "bC", "e": "eV", "#": "#"}
    framed = f"#{word}#"
    expected = "".join(
        "o" if own == "a" and letters & {*kinds[left]} and letters & {*kinds[right]} else own
        for left, own, right in zip(framed, word, framed[2:], strict=False)
    )
    context = "".join(letters)
    assert respelled([[word]], (f"a > o / {context} _ {context}",)) == [[expected]]


def test_rules_that_lengthen_a_word_stop():
    assert len(respelled([["a"]], ("a > aa",) * 60)[0][0]) == 200


def test_the_shipped_rules_are_taken_only_for_text_that_they_fit():
    known = {*NEW.split(), "the", "boy"}

    def count(sentences):
        return sum(1 if word in known else 2 for words in sentences for word in words)

    assert respelled([OLD.split()], GERMAN) == [NEW.split()]
    assert fitting_rules([OLD.split()], count) == GERMAN
    for text in (NEW, "the boy", ""):
        assert fitting_rules([text.split()], count) == ()


@pytest.mark.parametrize("rule", ["", "v", "v > ", "v > u / C", "v > u / a b _", "V > u"])
def test_a_bad_rule_names_its_line(tmp_path, rule):
    (tmp_path / "my.toml").write_text(f"[encoder]\nname = 'x'\nspelling = ['a > b', '{rule}']")
    with pytest.raises(InputError, match=r"my.toml.*3.*'encoder.spelling' has a rule that must"):
        load_config(tmp_path / "my.toml")
