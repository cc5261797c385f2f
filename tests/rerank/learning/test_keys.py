from collections import Counter
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rerank.reranker import keys as keys_module
from rerank.reranker.keys import KeyIndex, frequent_keys

KEY = st.integers(0, 9) | st.integers(2**64 - 4, 2**64 - 1) | st.integers(0, 2**64 - 1)


@given(st.sets(KEY), st.lists(KEY))
def test_index_agrees_with_a_dictionary(known, others):
    positions = {key: i for i, key in enumerate(sorted(known))}
    wanted = [*others, *known]
    found = KeyIndex(np.array(sorted(known), np.uint64)).find(np.array(wanted, np.uint64))
    assert found.tolist() == [positions.get(key, -1) for key in wanted]


@pytest.mark.parametrize("keys", [[2, 1], [1, 1]])
def test_index_refuses_disorder(keys):
    with pytest.raises(ValueError, match="ascending"):
        KeyIndex(np.array(keys, np.uint64))


@given(st.lists(st.lists(KEY, max_size=30)), st.integers(1, 5), st.sampled_from([1, 8, 1000]))
def test_cutoff_agrees_with_a_counter(batches, cutoff, at_once):
    counts = Counter(key for batch in batches for key in batch)
    with patch.object(keys_module, "_KEYS_SORTED_AT_ONCE", at_once):
        found = frequent_keys([np.array(batch, np.uint64) for batch in batches], cutoff).tolist()
    assert sorted(found) == sorted(key for key in counts if counts[key] >= cutoff)
    assert found == sorted(found, key=lambda key: -counts[key])
