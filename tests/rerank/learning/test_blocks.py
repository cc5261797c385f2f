import numpy as np
import pytest

from features.analysis.matrix import ListFeatures
from rerank.learning.blocks import pack


@pytest.mark.parametrize(("value", "size"), [(-127, 1), (100, 1), (128, 4), (0.5, 4), (1e20, 4)])
def test_small_counts_take_a_byte_and_no_value_changes(value, size):
    cells = np.int32([0, 1]), np.int16([1]), np.float32([value])
    features = ListFeatures(np.uint64([7]), np.int32([0]), *cells, np.zeros((2, 0), np.float32))
    (block,) = pack([features])
    block, value = block.renumbered(np.int32([0])), float(np.float32(value))
    assert block.values.itemsize == size
    assert block.table(1).toarray().tolist() == [[0], [value]]
    assert block.scores(np.array([2.0])).tolist() == [0, 2 * value]
    variance = np.zeros(1)
    block.add_variances(np.array([0.5, 0.5]), variance)
    assert variance == pytest.approx(value**2 / 4)
