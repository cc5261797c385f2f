import numpy as np
import pytest

from features.analysis.corpus import analyse_trees
from features.extractor import FeatureExtractor, FeatureSettings
from features.neural import heads, stack
from features.neural.lexicon import StackLexicon
from features.neural.steps import find_steps
from kbest.nn.optimiser import Adam
from kbest.nn.vocabulary import EmbeddingVocabulary
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.schemes.profile import load_profile

FAMILIES = ("network", "heads", "stack")
SMALL = {"hidden": 32, "epochs": 2}
TREES = [
    "(S (NP (DT the) (NN dog)) (VP (VBD saw) (NP (DT a) (NN cat))) (. .))",
    "(S (NP (DT the) (NN dog) (VBD saw)) (VP (NP (DT a) (NN cat))) (. .))",
    "(NP (S (DT the) (VP (NN dog) (NP (VBD saw) (DT a)))) (NN cat) (. .))",
]


@pytest.fixture(scope="module")
def extractor(sample_trees):
    settings = FeatureSettings(FAMILIES, dict.fromkeys(FAMILIES, SMALL))
    return FeatureExtractor.fit(settings, load_profile("penn"), sample_trees, (), jobs=2)


def dense(extractor, trees):
    return extractor.extract(CandidateList.from_trees(trees)).dense


def test_each_network_prefers_the_right_tree(extractor):
    table = dict(
        zip(extractor.dense_names, dense(extractor, list(map(parse_tree, TREES))).T, strict=True)
    )
    for name in (
        "network.log_phrases",
        "heads.heads",
        "stack.forwards_structure",
        "stack.backwards_structure",
    ):
        assert (table[name][1:] < -0.5).all(), name


def test_the_span_marginals_add_up_to_the_expected_phrases(extractor):
    candidates = CandidateList.from_trees(list(map(parse_tree, TREES)))
    keys = zip(candidates.label, candidates.start, candidates.end, strict=True)
    span_marginals = {
        (candidates.labels[label], start, end): marginal
        for (label, start, end), marginal in zip(
            keys, extractor.span_marginals(candidates), strict=True
        )
    }
    sums = np.array(
        [
            sum(span_marginals[n.label, *span] for n, *span in tree.spans())
            for tree in candidates.trees()
        ]
    )
    column = extractor.extract(candidates).dense[:, extractor.dense_names.index("network.phrases")]
    assert sums - sums[0] == pytest.approx(column, abs=1e-4)
    assert span_marginals["NP", 0, 2] > 0.5 > span_marginals["NP", 0, 3]


def test_sharing_steps_changes_no_score(extractor):
    trees = list(map(parse_tree, TREES))
    assert dense(extractor, trees)[2] == pytest.approx(dense(extractor, trees[::2])[1], abs=1e-3)


def test_only_unseen_training_lists_are_scored(extractor, sample_trees):
    def scores(tree, by):
        return dense(by, [tree, tree.replace(children=tree.leaves())])

    unseen = {tuple(tree.words()) for tree in sample_trees[:15] + sample_trees[270:]}
    seen = next(tree for tree in sample_trees if tuple(tree.words()) not in unseen)
    training = extractor.without(range(30))
    assert not scores(seen, training).any() and scores(seen, extractor).any()
    assert (scores(sample_trees[0], training) == scores(sample_trees[0], extractor)).all()


def test_state(extractor):
    trees, state = list(map(parse_tree, TREES)), extractor.to_state()
    assert (dense(FeatureExtractor.from_state(state), trees) == dense(extractor, trees)).all()
    state["families"]["stack"]["networks"][0]["tags"] = np.zeros((1, 32), np.float16)
    with pytest.raises(ValueError, match="inconsistent"):
        FeatureExtractor.from_state(state)


def check_gradients(weights, loss):
    """Along each parameter's own gradient, where rounding matters least."""
    loss(weights.gradients)
    found = {name: values.copy() for name, values in weights.gradients.items()}
    for name, gradient in found.items():
        slope, values = np.linalg.norm(gradient), weights.parameters[name]
        start, ends = values.copy(), []
        for step in (5e-4, -5e-4):
            values[:] = start + step * gradient / slope
            ends.append(loss(weights.gradients))
        values[:] = start
        assert (ends[0] - ends[1]) / 1e-3 == pytest.approx(slope, rel=0.05, abs=0.02), name


@pytest.mark.parametrize("backwards", [False, True])
def test_the_generative_gradient(extractor, sample_trees, backwards):
    gold = analyse_trees(extractor.analyser, sample_trees, False)
    lexicon, roots = StackLexicon.fit(gold, range(300)), gold.analysis.candidates.roots[:3].copy()
    steps = find_steps(gold.analysis, lexicon.describe(gold.analysis), roots, 200, backwards)
    sizes = stack.StackDimensions.of(lexicon, 32), lexicon.input_count
    weights = Adam(*sizes, np.random.default_rng(0))
    check_gradients(
        weights, lambda out: stack.StackNetwork(weights.parameters).backpropagate(steps, out)
    )


def test_the_biaffine_gradient():
    sentences = [["we", "saw", "it", "there"], ["it", "saw"]]
    vocabulary, sizes = (
        EmbeddingVocabulary.train(sentences[0] * 2),
        heads.HeadDimensions(32, 2, 3, 3),
    )
    rows = list(map(vocabulary.encode, sentences))
    tables = (
        [[0, 1, 2, 3], [1, 4, 1, 2], [0, 1, 2, 2], [1, 1, 0, 2]],
        [[0, 1], [1, 2], [0, 1], [2, 0]],
    )
    gold = [heads.SentenceArcs(*np.array(table)) for table in tables]
    weights = Adam(sizes, len(vocabulary), np.random.default_rng(0))

    def network():
        return heads.HeadNetwork(vocabulary, sizes, weights.parameters)

    check_gradients(weights, lambda out: network().backpropagate(rows, gold, out))
    scored = sum(network().log_probabilities(*pair).sum() for pair in zip(rows, gold, strict=True))
    assert network().backpropagate(rows, gold, weights.gradients) == pytest.approx(
        -scored, rel=1e-4
    )
