from features.analysis.corpus import analyse_trees
from features.analysis.nodes import Analyser
from features.analysis.vocabulary import Vocabulary
from kbest.trees.brackets import parse_tree
from kbest.trees.schemes.profile import load_profile


def test_offsets_count_a_split_phrase_once():
    split = parse_tree("(TOP (S (VP->* (ADV so)) (VAFIN ist) (PPER es) (VP->* (VVPP gesagt))))")
    whole = parse_tree("(TOP (S (PPER es) (VVFIN regnet)))")
    analyser = Analyser(load_profile("tiger"), Vocabulary([]))
    corpus = analyse_trees(analyser, [split, whole, split], functions=False)
    assert corpus.node_offsets.tolist() == [0, 7, 11, 18]
    assert corpus.word_offsets.tolist() == [0, 4, 6, 10]
    assert len(corpus.analysis.nodes) == 18
