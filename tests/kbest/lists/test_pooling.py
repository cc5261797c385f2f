import numpy as np
import pytest

from kbest.base.errors import InputError
from kbest.lists.pooling import pool_lists, pool_streams
from kbest.trees.brackets import read_brackets
from kbest.trees.candidates import CandidateList

FAILED = CandidateList.failed()


def listed(labels, word="(", **scores):
    lines = [f"(TOP ({label} (X x) (N {word.replace('(', '-LRB-')})))" for label in labels]
    return CandidateList.from_trees([tree for _, tree in read_brackets(lines, "test")], scores)


FIRST = listed("ABC", score=[-1, -2, -3])
SECOND = listed("DB", score=[-10, -20], inside=[-5, -np.inf])


def test_each_tree_appears_once_with_what_each_parser_said():
    pooled = pool_lists([FIRST, SECOND], ["parser2.inside"])
    assert pooled.trees() == listed("ABDC").trees()
    assert len(pooled.label) == 2 + 2 * 4
    expected = {
        "score": np.log([1 / 2, 1 / 2, 1 / 2, 1 / 6]),
        "parser1.score": [-1, -2, -3, -3],
        "parser1.log_rank": np.log([1, 2, 4, 3]),
        "parser1.present": [1, 1, 0, 1],
        "parser2.score": [-20, -20, -10, -20],
        "parser2.inside": [-5, -np.inf, -5, -5],
        "parser2.log_rank": np.log([3, 2, 1, 3]),
        "parser2.present": [0, 1, 1, 0],
    }
    assert pooled.scores == {name: pytest.approx(values) for name, values in expected.items()}


def test_names_do_not_depend_on_who_failed():
    pairs = [FIRST, SECOND], [FAILED, SECOND], [FIRST, FAILED]
    assert len({tuple(pool_lists(pair).scores) for pair in pairs}) == 1
    streamed = list(pool_streams([[FIRST, FAILED, FAILED], [FAILED, SECOND, FAILED]]))
    assert list(map(len, streamed)) == [3, 2, 0]
    assert list(streamed[0].scores) == list(streamed[1].scores)
    assert "parser2.inside" in streamed[0].scores
    assert "parser2.inside" in next(pool_streams([[FIRST], [FAILED]], streamed[0].scores)).scores


def test_lists_must_be_for_the_same_sentences():
    with pytest.raises(InputError, match=r"sentence 2: .* word 2"):
        list(pool_streams([[FIRST, FIRST], [SECOND, listed("A", "other")]]))
    with pytest.raises(InputError, match="parser 2 has no list for sentence 2"):
        list(pool_streams([[FIRST, FIRST], [SECOND]]))
