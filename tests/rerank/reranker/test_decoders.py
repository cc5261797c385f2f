from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.special import softmax

from kbest.base.errors import InputError
from kbest.trees.brackets import read_brackets
from kbest.trees.candidates import CandidateList
from kbest.trees.labels import category
from kbest.trees.tree import Tree
from rerank.evaluation.oracle import candidate_counts, f1
from rerank.evaluation.parseval import bracketing, evaluate, preset
from rerank.learning.decoder_tuning import Scored, calibrate, trial, tune
from rerank.reranker.decoders import DECODERS
from rerank.reranker.decoders.chooser import Chooser

COLLINS, SPMRL = preset("collins"), preset("spmrl")
SEEDS = st.integers(0, 10**6)


def parse(*lines):
    return [tree for _, tree in read_brackets([f"(TOP {line})" for line in lines], "test")]


def fused(lines, probabilities, **settings):
    candidates = CandidateList.from_trees(parse(*lines))
    return Chooser(COLLINS, **settings).choose(candidates, np.log(probabilities), "fusion")


def random_list(rng):
    def grow(start, end):
        if end - start == 1:
            node = Tree(rng.choice(["N", "V", ","]), word=f"w{start}")
        else:
            cuts = sorted({start, end, *rng.integers(start + 1, end, 2).tolist()})
            node = Tree(rng.choice(["A", "A-X", "B"]), map(grow, cuts, cuts[1:]))
        while rng.random() < 0.2:
            node = Tree(rng.choice(["A", "B"]), [node])
        return node

    length = int(rng.integers(1, 7))
    trees = [Tree("TOP", [Tree("S", [grow(0, length)])]) for _ in range(rng.integers(1, 7))]
    candidates = CandidateList.from_trees(trees)
    return candidates, rng.normal(size=len(candidates))


def sentence_f1(gold, tree):
    return float(f1(evaluate([gold], [tree], SPMRL).sentences[0].brackets)) / 100


@given(SEEDS)
def test_minimum_risk_and_confidence_agree_with_pairwise_parseval(seed):
    candidates, scores = random_list(np.random.default_rng(seed))
    trees, chooser = candidates.trees(), Chooser(SPMRL, mbr_temperature=2, fusion_temperature=2)

    def expected(tree):
        return softmax(scores / 2) @ [sentence_f1(other, tree) for other in trees]

    choices = {name: chooser.choose(candidates, scores, name) for name in DECODERS}
    assert choices["best"].rank == scores.argmax()
    assert expected(choices["mbr"].tree) == pytest.approx(max(map(expected, trees)))
    for tree, rank, confidence in choices.values():
        assert confidence == pytest.approx(min(expected(tree), 0.995))
        assert tree not in trees if rank is None else tree == trees[rank]


@given(SEEDS)
def test_fusion_keeps_exactly_the_majority_brackets(seed):
    candidates, scores = random_list(np.random.default_rng(seed))
    votes = Counter()
    for tree, probability in zip(candidates.trees(), softmax(scores), strict=True):
        for bracket, count in Counter(bracketing(tree, SPMRL).brackets).items():
            votes.update({(bracket, copy): probability for copy in range(count)})
    tree = Chooser(SPMRL).choose(candidates, scores, "fusion").tree
    majority = [bracket for (bracket, _), share in votes.items() if share > 0.5]
    assert sorted(bracketing(tree, SPMRL).brackets) == sorted(majority)


def marginals_of(candidates, marginal):
    """A value for each node, from its category and span."""
    names = (category(candidates.labels[label]) for label in candidates.label)
    return np.array(list(map(marginal, zip(names, candidates.start, candidates.end, strict=True))))


@given(SEEDS, st.floats(0, 1))
def test_fusion_interpolates_the_list_with_span_marginals(seed, trust):
    rng = np.random.default_rng(seed)
    candidates, scores = random_list(rng)
    votes, phrases = Counter(), Counter()
    for tree, probability in zip(candidates.trees(), softmax(scores), strict=True):
        for bracket, count in Counter(bracketing(tree, SPMRL).brackets).items():
            votes.update({(bracket, copy): probability for copy in range(count)})
    # The network is sure of one candidate, so no two brackets with a majority can cross.
    for node, start, end in candidates.tree(int(rng.integers(len(scores)))).spans():
        phrases[category(node.label), start, end] = 1.0
    span_marginals = marginals_of(candidates, phrases.__getitem__).astype(float)
    shares = {
        (bracket, copy): share if copy else (1 - trust) * share + trust * phrases[tuple(bracket)]
        for (bracket, copy), share in votes.items()
    }
    assume(all(abs(share - 0.5) > 1e-6 for share in shares.values()))
    assume(all(copy == 0 or share < 0.5 for (_, copy), share in shares.items()))
    choice = Chooser(SPMRL, fusion_trust=trust).choose(
        candidates, scores, "fusion", True, span_marginals
    )
    majority = [bracket for (bracket, _), share in shares.items() if share > 0.5]
    assert sorted(bracketing(choice.tree, SPMRL).brackets) == sorted(majority)


def test_a_networks_opinion_is_not_counted_for_each_function():
    lines = "(S (N a) (V b))", "(S (NP-X (N a)) (V b))", "(S (NP-Y (N a)) (V b))"
    candidates, scores = CandidateList.from_trees(parse(*lines)), np.log([0.7, 0.1, 0.2])
    for metric in (SPMRL, replace(SPMRL, functions=True)):
        for marginal, rank in ((0.4, 0), (0.9, 2)):
            span_marginals = marginals_of(
                candidates, lambda key, own=marginal: own if key[0] == "NP" else 1
            )
            chooser = Chooser(metric, fusion_trust=1.0, fusion_threshold=0.45)
            assert chooser.choose(candidates, scores, "fusion", True, span_marginals).rank == rank


@pytest.mark.parametrize("knows", [True, False])
def test_tuning_trusts_a_network_only_if_it_knows_more(knows):
    rng, sentences = np.random.default_rng(0), []
    for _ in range(60):
        candidates, scores = random_list(rng)
        other = int(rng.integers(len(scores)))
        gold = candidates.tree(other if knows else int(scores.argmax()))
        liked = {(category(node.label), *span) for node, *span in candidates.tree(other).spans()}
        span_marginals = marginals_of(candidates, liked.__contains__).astype(float)
        counts = candidate_counts(gold, candidates, SPMRL)
        sentences.append(Scored(gold, candidates, 50 * scores, counts, span_marginals))
    assert (tune(Chooser(SPMRL), sentences, 1).fusion_trust > 0.5) == knows


@given(SEEDS, st.floats(0, 1), st.sampled_from([0.0, 0.5, 1.0]))
def test_any_threshold_gives_a_tree_of_the_lists_own_constituents(seed, threshold, trust):
    rng = np.random.default_rng(seed)
    candidates, scores = random_list(rng)
    chooser = Chooser(COLLINS, fusion_threshold=threshold, fusion_trust=trust)
    span_marginals = rng.random(len(candidates.label)).round(1)
    tree = chooser.choose(candidates, scores, "fusion", span_marginals=span_marginals).tree
    known = {(node.label, *span) for each in candidates.trees() for node, *span in each.spans()}
    assert (tree.label, len(tree.children)) == ("TOP", 1)
    assert tuple(tree.words()) == candidates.words
    assert {(node.label, *span) for node, *span in tree.spans()} <= known


def test_fusion_builds_a_tree_that_the_list_lacks_and_keeps_functions():
    choice = fused(
        [
            "(S (NP-SBJ (N cats)) (V chase) (NP (N mice)))",
            "(S (NP-OBJ (N cats)) (VP (V chase) (N mice)))",
            "(S (N cats) (VP (N chase) (NP (N mice))))",
        ],
        [0.4, 0.3, 0.3],
    )
    assert choice.rank is None
    assert [choice.tree] == parse("(S (NP-SBJ (N cats)) (VP (V chase) (NP (N mice))))")
    assert choice.confidence == pytest.approx(6 / 7)


def test_punctuation_does_not_split_a_vote():
    lines = [
        "(S (N yes) (N sir) (, ,) (V go))",
        "(S (NP (N yes) (N sir) (, ,)) (V go))",
        "(S (NP (N yes) (N sir)) (, ,) (V go))",
    ]
    assert fused(lines, [0.4, 0.25, 0.35]).rank == 2


def test_unary_chains_keep_their_order():
    lines = ["(S (VP (V go)))", "(SBAR (S (V go)))", "(SBAR (VP (V go)))"]
    assert [fused(lines, [0.4, 0.3, 0.3]).tree] == parse("(SBAR (S (VP (V go))))")


def test_discarded_candidates_have_no_say():
    candidates = CandidateList.from_trees(parse("(A (N x))", "(B (N x))"))
    for name in DECODERS:
        assert Chooser(SPMRL).choose(candidates, np.array([-np.inf, -5.0]), name).rank == 1


def test_tuning_and_calibration_agree_with_decoding():
    rng, sentences = np.random.default_rng(0), []
    for _ in range(150):
        candidates, scores = random_list(rng)
        gold = candidates.tree(rng.choice(len(scores), p=softmax(scores)))
        counts = candidate_counts(gold, candidates, SPMRL)
        sentences.append(Scored(gold, candidates, 3 * scores, counts))
    chooser = tune(Chooser(SPMRL), sentences, 1)
    counts, evidence = trial(chooser, sentences, 1)
    untuned = trial(Chooser(SPMRL), sentences, 1)[0]
    assert chooser.fusion_temperature > 1
    assert (f1(counts.sum(axis=0)) >= f1(untuned.sum(axis=0))).all()
    chooser = Chooser.from_state(calibrate(chooser, counts, evidence).to_state())
    for number, name in enumerate(DECODERS):
        choices = [chooser.choose(each.candidates, each.scores, name) for each in sentences]
        truth = [sentence_f1(s.gold, c.tree) for s, c in zip(sentences, choices, strict=True)]
        assert truth == pytest.approx(f1(counts[:, number]) / 100)
        assert np.mean([c.confidence for c in choices]) == pytest.approx(np.mean(truth), abs=0.005)


def test_bad_names_and_states_are_refused():
    with pytest.raises(InputError, match="did you mean 'fusion'"):
        Chooser(SPMRL).choose(CandidateList.from_trees(parse("(N x)")), np.zeros(1), "fuson")
    state = Chooser(SPMRL).to_state()
    for damage in ({"fusion_temperature": 0}, {"calibration": {"best": [1.0]}}, {"metric": 1}):
        with pytest.raises(ValueError, match="reranker"):
            Chooser.from_state(state | damage)
