import subprocess
import sys
from pkgutil import resolve_name

import pytest

MOVED = {
    "kbest.brackets:parse_tree": "kbest.trees.brackets",
    "kbest.candidates:CandidateList": "kbest.trees.candidates",
    "kbest.errors:InputError": "kbest.base.errors",
    "kbest.jit:kernel": "kbest.base.jit",
    "kbest.profile:detect_profile": "kbest.trees.schemes.profile",
    "kbest.sentences:read_tokenized": "kbest.text.sentences",
    "kbest.tokenizer:Conventions": "kbest.text.conventions",
    "kbest.tree:Tree": "kbest.trees.tree",
    "kbest.treebank:read_entries": "kbest.formats.treebank",
    "features.analysis:NODE": "features.analysis.nodes",
    "features.keys:emit": "features.analysis.keys",
    "features.sites:Scope": "features.analysis.sites",
    "features.vocabulary:WORD": "features.analysis.vocabulary",
    "features.tesniere.blocks:find_blocks": "features.generative.tesniere.blocks",
    "rerank.explaining:Explanation": "rerank.decoding.explaining",
    "rerank.pooling:pool_lists": "kbest.lists.pooling",
    "rerank.reranker:Reranker": "rerank.reranker.reranker",
}


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_name_is_the_same_object(old):
    assert resolve_name(old) is resolve_name(f"{MOVED[old]}:{old.partition(':')[2]}")


def test_old_modules_import_in_a_fresh_interpreter():
    code = "import features.tesniere.blocks, kbest.tree; print(kbest.tree.Tree.__module__)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "kbest.trees.tree\n", done.stderr
