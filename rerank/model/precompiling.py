"""Compiling the bundled model's kernels in parallel, on its first use."""

import logging
import subprocess
import sys
from dataclasses import replace

import numpy as np

from kbest.base.jit import awaits_caching
from kbest.base.textio import FilePath
from kbest.base.work.parallel import worker_count
from kbest.base.work.spawning import python_module
from kbest.trees.brackets import parse_tree
from kbest.trees.candidates import CandidateList
from kbest.trees.tree import with_root
from rerank.model.file import BUNDLED, load_model, model_file
from rerank.model.model import Model

_log = logging.getLogger(__name__)
_TREES = ("(S (NP (NNS Owls)) (VP (VBP hunt)))", "(NP (NNS Owls) (NN hunt))")
_LABELLER, _RERANKER = "labeller", "reranker"


def ready_model(
    path: FilePath | None,
    encoder: FilePath | None = None,
    device: str | None = None,
    precision: str | None = None,
) -> Model:
    """Load a model to parse with, by default the bundled one.

    For that, other processes compile what follows parsing, and leave it in the cache.
    """
    if model_file(path) != BUNDLED:
        return load_model(model_file(path)).with_encoder_at(encoder, device, precision)
    from features.functions.templates import find_features

    model = load_model().with_encoder_at(encoder, device, precision)
    if awaits_caching(find_features):
        _log.info("Compiling for this machine, once; this can take a minute")
        if worker_count(None) > 1 and sys.executable:
            _compile_side_by_side(model)
        exercise(model, _LABELLER)
    return model


def _compile_side_by_side(model: Model) -> None:
    processes: list[subprocess.Popen[bytes]] = []
    try:
        processes.extend(map(_start, (_RERANKER, _LABELLER)))
        if model.parser:
            model.parser.parse(parse_tree(_TREES[0]).words())
        for process in processes:
            process.wait()
    except OSError:
        pass  # What they leave undone is compiled when it is needed.
    finally:
        for process in processes:
            process.kill()
            process.wait()


def _start(part: str) -> subprocess.Popen[bytes]:
    return python_module(__name__, part, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)


def exercise(model: Model, part: str) -> None:
    """Run one part on a small list, whose arrays have the types that the parser's have."""
    trees = list(map(parse_tree, _TREES))
    if part == _LABELLER and model.labeller:
        model.labeller.label_tree(with_root(trees[0]))
    if part == _RERANKER and model.reranker:
        scores = dict.fromkeys(model.reranker.score_names, (0.0, -1.0))
        candidates = CandidateList.from_trees(trees, scores)
        model.reranker.decode(
            replace(candidates, posteriors=np.ones(len(candidates.label), np.float32))
        )


if __name__ == "__main__":
    exercise(load_model(), sys.argv[1])
