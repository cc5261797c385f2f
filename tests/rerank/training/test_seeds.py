"""What training passes on to the families: the seed, and the trees that it will tune on."""

import pytest

import rerank
from kbest.base.archive import archive_bytes
from kbest.parsers.silver import RawSettings, SilverTrees
from kbest.trees.candidates import CandidateList

SMALL = "{ hidden = 32, epochs = 0.1 }"
OPTIONS = {"network": SMALL, "heads": SMALL, "stack": SMALL, "versley": "{ clusters = 8 }"}


def list_of(tree):
    return CandidateList.from_trees([tree, tree.replace(children=tree.leaves())])


def extractor(folder, trees, families, more="", **options):
    lines = [f"features.options.{name} = {OPTIONS[name]}" for name in families]
    (config := folder / "c.toml").write_text(
        "\n".join([f"features.families = {families}", *lines, more])
    )
    pipeline = rerank.train(trees, config, kbest=list(map(list_of, trees)), jobs=1, **options)
    return pipeline.model.reranker.extractor


def test_each_family_follows_the_seed_even_with_cached_stages(tmp_path, sample_trees):
    def states(seed, cache):
        fitted = extractor(
            tmp_path, sample_trees[:60], list(OPTIONS), seed=seed, cache=tmp_path / cache
        )
        return list(map(archive_bytes, fitted.to_state()["families"].values()))

    first, second = states(0, "one"), states(1, "one")
    assert all(a != b for a, b in zip(first, second, strict=True))
    assert states(1, "two") == second


@pytest.mark.parametrize(("has_dev", "unseen"), [(False, 30), (True, 6)])
def test_a_network_sees_no_tree_that_is_tuned_on(tmp_path, sample_trees, has_dev, unseen):
    trees = list({tuple(tree.words()): tree for tree in sample_trees}.values())[:60]
    dev = {"dev": trees[:2], "dev_kbest": list(map(list_of, trees[:2]))} if has_dev else {}
    fitted = extractor(tmp_path, trees, ["network"], "reranker.held_out = 0.5", **dev)
    is_unseen = [fitted.without(range(60)).extract(list_of(tree)).dense.any() for tree in trees]
    assert is_unseen == [True] * 3 + [False] * (57 - unseen) + [True] * unseen


def test_the_sample_of_silver_trees_follows_the_seed(sample_trees):
    silver = SilverTrees.of(sample_trees, RawSettings())
    assert silver.sample(100) == silver.sample(100, 0) != silver.sample(100, 1)
