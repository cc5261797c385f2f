"""Training on real trees. The sample treebank is so easy that a broken model can pass on it."""

import rerank

# The default preset, with fewer folds and a smaller network to save time.
CONFIG = """
[parser]
folds = 2
latent.network.hidden = 64
"""


def short_trees(path):
    return [tree for tree in rerank.read_treebank(path) if len(tree.words()) <= 25]


def test_training_on_real_trees_reaches_a_floor_of_f1(shared_data, tmp_path):
    training = short_trees(shared_data / "craft" / "train.mrg.gz")[::15]
    gold = short_trees(shared_data / "craft" / "dev.mrg.gz")[::5]
    assert (len(training), len(gold)) == (676, 323)
    config, model = tmp_path / "small.toml", tmp_path / "craft.model"
    config.write_text(CONFIG)
    rerank.train(training, config, seed=0, jobs=1).save(model)

    def f1(pipeline):
        return rerank.evaluate(gold, pipeline.parse_many(tree.words() for tree in gold)).f1

    first_stage, reranked = f1(rerank.load(model, rerank=False)), f1(rerank.load(model))
    # Seeds 0 to 2 give 80.1 to 81.4 for the first stage, and 81.5 to 81.8 reranked. Another
    # processor rounds differently, which acts like another seed.
    assert first_stage > 79.5
    assert reranked > 80.5
    assert reranked > first_stage - 0.5
