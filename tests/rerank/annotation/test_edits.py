import random
from dataclasses import replace

import numpy as np
import pytest

from kbest.base.errors import InputError
from kbest.formats.notes import Notes, WordNotes
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.crossing.tree import placed
from kbest.trees.tree import Tree
from rerank.annotation.assistant import Assistant
from rerank.annotation.draft import Draft, Fixed
from rerank.annotation.questions import questions
from rerank.annotation.sources import Source
from rerank.api.pipeline import Pipeline

HIGH = "(TOP (S (NP (N a)) (VP (V b) (NP (D c) (N d)) (PP (P e) (NP (N f))))))"
LOW = "(TOP (S (NP (N a)) (VP (V b) (NP (NP (D c) (N d)) (PP (P e) (NP (N f)))))))"
TRACED = (
    "(TOP (NP (NP (N a)) (SBAR (WHNP-1 (-NONE- 0)) (S (NP (N b)) (VP (V c) (NP (-NONE- *T*-1)))))))"
)


def held(text, **fields):
    return Draft.of_tree(parse_tree(text), manual=True, owns_empties=True, **fields)


def parsed(assistant, text):
    assistant.fill(draft := Source("", tuple(text.split())).draft("TOP"))
    return draft


def find(draft, name):
    """The highest node with this word, or with this label and these words."""
    label, _, text = name.partition(" ")
    for node in reversed(draft.root.postorder()):
        words = "".join(draft.words[word] for word in node.words)
        if node.word == name or (node.label, words) == (label, text):
            return node
    raise AssertionError(name)


def edited(assistant, draft, name, **arguments):
    arguments |= {k: find(draft, arguments[k]) for k in ("node", "target") if k in arguments}
    assistant.edit(draft, name, **arguments)
    return str(draft.tree())


@pytest.mark.parametrize("text", [HIGH, TRACED, "( (S (-NONE- *) (S (S (X a))) (A (-NONE- 0))))"])
def test_a_tree_survives_its_draft_and_json(text):
    notes = Notes("id", ("note",), (WordNotes("lemma"),))
    draft = Draft.from_json(held(text, notes=notes).to_json())
    assert (draft.tree(), draft.notes) == (parse_tree(text), notes)


def test_so_does_one_that_crosses():
    tree = placed(parse_tree("(TOP (S (VP (A a) (-NONE- *) (C c)) (B b)))"), [0, 2, 3, 1])
    assert Draft.from_json(Draft.of_tree(tree).to_json()).tree() == tree


@pytest.mark.parametrize(
    ("before", "name", "arguments", "old", "new"),
    [
        (HIGH, "add_phrase", {"start": 2, "end": 6, "label": "NP"}, HIGH, LOW),
        (LOW, "remove", {"node": "NP cdef"}, LOW, HIGH),
        (LOW, "move", {"node": "PP ef", "target": "VP bcdef"}, LOW, HIGH),
        (LOW, "answer", {"words": [2, 3, 4, 5], "label": "", "yes": False}, LOW, HIGH),
        (
            HIGH,
            "move",
            {"node": "PP ef", "target": "NP cd"},
            "d)) (PP (P e) (NP (N f)))",
            "d) (PP (P e) (NP (N f))))",
        ),
        (
            HIGH,
            "add_phrase",
            {"start": 1, "end": 3, "label": "X"},
            "(V b) (NP (D c) (N d))",
            "(X (V b) (D c)) (N d)",
        ),
        (HIGH, "answer", {"words": [4, 5], "label": "", "yes": True}, HIGH, HIGH),
        (HIGH, "answer", {"words": [4, 5], "label": "NP", "yes": False}, HIGH, HIGH),
        (HIGH, "add_phrase", {"start": 4, "end": 6, "label": "PP-LOC"}, "(PP", "(PP-LOC"),
        (HIGH, "wrap", {"node": "NP a", "label": "Y"}, "(NP (N a))", "(Y (NP (N a)))"),
        (HIGH, "wrap", {"node": "a", "label": "Y"}, "(NP (N a))", "(NP (Y (N a)))"),
        (HIGH, "relabel", {"node": "b", "label": "V-HD"}, "(V b)", "(V-HD b)"),
        (HIGH, "retokenise", {"start": 1, "end": 2, "text": "é"}, "(V b)", "(V é)"),
        (
            HIGH,
            "add_empty",
            {"node": "b", "text": "NP *", "after": True},
            "(V b)",
            "(V b) (NP (-NONE- *))",
        ),
        (HIGH, "add_empty", {"node": "b", "text": "0"}, "(V b)", "(-NONE- 0) (V b)"),
        (
            TRACED,
            "add_empty",
            {"node": "WHNP-1", "text": "C 0", "after": True},
            "0))",
            "0)) (C (-NONE- 0))",
        ),
        (TRACED, "respell", {"node": "0", "text": "*op*"}, "- 0", "- *op*"),
        (TRACED, "wrap", {"node": "0", "label": "W"}, "(-NONE- 0)", "(W (-NONE- 0))"),
        (
            TRACED,
            "remove",
            {"node": "VP c"},
            "(VP (V c) (NP (-NONE- *T*-1)))",
            "(V c) (NP (-NONE- *T*-1))",
        ),
        (
            TRACED,
            "move",
            {"node": "WHNP-1", "target": "S bc"},
            "(WHNP-1 (-NONE- 0)) (S",
            "(S (WHNP-1 (-NONE- 0))",
        ),
    ],
)
def test_an_edit_of_a_held_tree_changes_nothing_else(assistant, before, name, arguments, old, new):
    assert old in before
    assert edited(assistant, held(before), name, **arguments) == before.replace(old, new)


def test_links_come_and_go_in_pairs(assistant):
    draft = held(TRACED)
    relinked = TRACED.replace("WHNP-1", "WHNP").replace("(NP (N a", "(NP-2 (N a")
    assert edited(assistant, draft, "link", node="*T*-1", target="NP a") == relinked.replace(
        "*-1", "*-2"
    )
    bare = "(TOP (NP (NP (N a)) (SBAR (WHNP (-NONE- 0)) (S (NP (N b)) (VP (V c))))))"
    assert edited(assistant, draft, "remove", node="*T*-2") == bare
    edited(assistant, draft, "add_empty", node="c", text="NP *T*", after=True)
    linked = edited(assistant, draft, "link", node="*T*", target="0", on_word=False)
    assert linked == TRACED.replace("(NP (-NONE- *T*-1", "(NP-1 (-NONE- *T*")


def test_splitting_and_joining_keep_phrases_lemmas_and_empty_elements(assistant):
    draft = held(TRACED, notes=Notes(words=tuple(map(WordNotes, "ABC"))))
    edited(assistant, draft, "retokenise", start=1, end=2, text="x y")
    assert [leaf.word for leaf in draft.leaves()] == ["a", "0", "x", "y", "c", "*T*-1"]
    assert find(draft, "NP xy") and all(token.label for token in draft.tokens)
    edited(assistant, draft, "retokenise", start=2, end=4, text="yc")
    edited(assistant, draft, "set_lemma", node="yc", text="Y")
    assert [leaf.word for leaf in draft.leaves()] == ["a", "0", "x", "yc", "*T*-1"]
    assert [word.lemma for word in draft.notes.words] == ["A", None, "Y"]


def test_only_a_crossing_model_lets_branches_cross(assistant, crossing_assistant):
    with pytest.raises(InputError, match="cross"):
        edited(assistant, held(HIGH), "move", node="PP ef", target="NP a")
    draft = held(HIGH)
    moved = edited(crossing_assistant, draft, "move", node="PP ef", target="NP a")
    assert moved == (
        "(TOP (S (NP (N 0=a) (PP (P 4=e) (NP (N 5=f)))) (VP (V 1=b) (NP (D 2=c) (N 3=d)))))"
    )
    edited(crossing_assistant, draft, "set_manual", manual=False)
    assert find(draft, "PP ef").parent is find(draft, "NP aef")


def test_a_new_phrase_leaves_unattached_punctuation_at_the_root(assistant):
    tree = placed(parse_tree("(TOP (S (A a) (B b) (C c)) (P ,))"), [0, 2, 3, 1])
    draft = Draft.of_tree(tree, manual=True)
    assert edited(assistant, draft, "add_phrase", start=0, end=3, label="X") == (
        "(TOP (S (X (A 0=a) (B 2=b)) (C 3=c)) (P 1=,))"
    )


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("relabel", {"node": "a", "label": "N P"}, "one word"),
        ("relabel", {"node": "a", "label": "N)"}, "one word"),
        ("relabel", {"node": "NP a", "label": "TOP"}, "only for the root"),
        ("remove", {"node": "a"}, "A word cannot"),
        ("remove", {"node": "TOP abcdef"}, "root"),
        ("move", {"node": "VP bcdef", "target": "NP cd"}, "outside"),
        ("add_phrase", {"start": 2, "end": 9}, "Select some words"),
        ("add_phrase", {"start": 2, "end": 4}, "already"),
        ("add_phrase", {"start": 3, "end": 5, "label": "X"}, "crosses your PP “e f”"),
        ("add_empty", {"node": "a", "text": "(NP (N word))"}, "Write it as"),
        ("add_empty", {"node": "a", "text": " "}, "Write it as"),
        ("retokenise", {"start": 0, "end": 1, "text": " "}, "empty"),
    ],
)
def test_impossible_edits_say_why(assistant, name, arguments, cause):
    draft = held(HIGH)
    edited(assistant, draft, "confirm", node="PP ef")
    with pytest.raises(InputError, match=cause):
        edited(assistant, draft, name, **arguments)


def test_an_answer_is_obeyed_and_not_asked_again(assistant):
    text = "Tom watched a heron with a lantern ."
    asked, _ = assistant.advice(parsed(assistant, text))
    assert asked[0].text == "Does “\u2068with a lantern\u2069” belong to “\u2068a heron\u2069”?"
    assert asked[1].other
    for question in asked:
        for yes in True, False:
            name, arguments = question.edit(yes)
            assistant.edit(draft := parsed(assistant, text), name, **arguments)
            assert question.holds_in(draft) == yes
            assert question.text not in [later.text for later in assistant.advice(draft)[0]]


def test_a_question_has_the_share_of_the_trees_that_say_yes(assistant, model):
    words = "Tom watched a heron with a lantern near the barn ."
    asked, _ = assistant.advice(parsed(assistant, words))
    candidates = Pipeline(model).kbest(words.split(), model.k)
    for question in asked:
        shares = [c.probability for c in candidates if question.holds_in(Draft.of_tree(c.tree))]
        assert question.probability == pytest.approx(sum(shares), abs=0.15)
    assert asked


def test_only_a_phrase_is_asked_about_as_a_host():
    trees = [
        "(S (V v) (PP (P p) (NP (N a))) (AP (A b)))",
        "(S (V v) (PP (P p) (NP (N a)) (AP (A b))))",
    ]
    candidates = CandidateList.from_trees(list(map(parse_tree, trees)))
    [question] = questions(held(trees[0]), candidates, np.array([0.7, 0.3]))
    assert (question.text, question.probability) == ("Is “\u2068p a\u2069” a phrase?", 0.7)


def test_the_encoder_reads_a_sentence_once(model):
    class Encoder:
        calls = 0

        def encode(self, sentences):
            self.calls += len(sentences)
            return [[[0.0]] * len(words) for words in sentences]

    assistant = Assistant(replace(model, encoder=(encoder := Encoder())))
    draft = parsed(assistant, "We lifted a letter .")
    assistant.edit(draft, "add_phrase", start=0, end=2, label="X")
    assistant.edit(draft, "remove", node=draft.chain((0, 1))[0])
    assert encoder.calls == 1


def test_empty_elements_are_the_restorers_until_one_is_edited(model):
    class Restorer:
        def restore(self, tree):
            [top] = tree.children
            empty = Tree("C", [Tree("-NONE-", word="0")])
            return tree.replace(children=[top.replace(children=[empty, *top.children])])

    assistant = Assistant(replace(model, restorer=Restorer()), empty=True)
    draft = parsed(assistant, "We lifted a letter .")
    assert edited(assistant, draft, "relabel", node="We", label="NNP").count("-NONE-") == 1
    edited(assistant, draft, "remove", node="0")
    assert "-NONE-" not in edited(assistant, draft, "relabel", node="We", label="PRP")


@pytest.mark.parametrize("seed", range(12))
def test_random_edits_keep_a_sound_tree_and_all_that_is_fixed(crossing_assistant, seed):
    draw, assistant = random.Random(seed), crossing_assistant
    draft = parsed(assistant, "Tom watched a heron with a lantern .")
    for _ in range(60):
        before, nodes = draft.to_json(), draft.root.postorder()
        node, target, label = *draw.choices(nodes, k=2), draw.choice(["NP", "VP-X", "NEW", "S"])
        start, end = sorted(draw.sample(range(len(draft.tokens) + 1), 2))
        name, arguments = draw.choice(
            [
                ("add_phrase", {"start": start, "end": end, "label": draw.choice([label, ""])}),
                ("retokenise", {"start": start, "end": start + draw.randint(1, 2), "text": "a b"}),
                ("retokenise", {"start": start, "end": start + 2, "text": "ab"}),
                ("add_empty", {"node": node, "text": "NP *", "after": draw.random() < 0.5}),
                ("set_manual", {"manual": draw.random() < 0.3}),
                *((name, {"node": node, "label": label}) for name in ("wrap", "relabel")),
                *((name, {"node": node, "target": target}) for name in ("move", "link")),
                *((name, {"node": node}) for name in ("remove", "confirm")),
            ]
        )
        fixed = [p for p in draft.phrases if p.fixed >= Fixed.CATEGORY and p is not node]
        kept = {(p.words, p.category) for p in fixed if name not in ("move", "retokenise")}
        empties = draft.tree().tags().count("-NONE-") + (name == "add_empty")
        try:
            assistant.edit(draft, name, **arguments)
        except InputError as error:
            assert "required" not in str(error)
            draft = Draft.from_json(before)
            continue
        tree = draft.tree()
        assert kept <= {(p.words, p.category) for p in draft.phrases}
        assert name == "remove" or tree.tags().count("-NONE-") == empties
        assert all(node.label and (node.children or node.word) for node in tree.nodes())
        again = Draft.of_tree(tree)
        assert again.words == draft.words
        assert [(p.label, p.words) for p in again.phrases] == [
            (p.label, p.words) for p in draft.phrases
        ]
        assert Draft.from_json(draft.to_json()).tree() == tree
