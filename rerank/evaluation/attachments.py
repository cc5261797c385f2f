"""Attachment scores: UAS and LAS, with and without punctuation, and the oracles of lists."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kbest.base.arrays import Int64s
from kbest.base.textio import source_name
from kbest.lists.conll.reading import align_lists, read_aligned, read_gold, read_trees
from kbest.trees.dependencies import DependencyList, DependencyTree
from rerank.evaluation.curves import oracle_curve
from rerank.evaluation.report import table
from rerank.evaluation.request import EvaluationRequest
from rerank.evaluation.scores import Evaluation, SentenceScore, Status, error_reduction
from rerank.evaluation.significance import compare

# Indexed by tree, by scope (ALL_WORDS or NO_PUNCTUATION), and by one of the four counts below.
AttachmentCounts = NDArray[np.int64]
ALL_WORDS, NO_PUNCTUATION = range(2)
WORDS, HEADS, LABELLED, WITHOUT_SUBTYPES = range(4)

_MEASURES = {"uas": HEADS, "las": LABELLED, "las_without_subtypes": WITHOUT_SUBTYPES}
_TITLES = {"uas": "UAS", "las": "LAS", "las_without_subtypes": "LAS without subtypes"}
_UNPUNCTUATED = "without_punctuation"


def attachments(gold: DependencyTree, trees: Sequence[DependencyTree]) -> AttachmentCounts:
    """The attachment counts of trees over the gold tree's words. A failed parse has all wrong."""
    hits = np.zeros((len(trees), len(gold.words), 4), np.int64)
    hits[..., WORDS] = 1
    if trees[0].words:
        names: dict[str, int] = {}
        words = [word for tree in (gold, *trees) for word in tree.words]
        heads = np.array([word.head for word in words])
        relations = np.array([names.setdefault(word.relation, len(names)) for word in words])
        types = np.unique([name.partition(":")[0] for name in names], return_inverse=True)[1]
        values = np.stack([heads, relations, types[relations]], -1).reshape(-1, len(gold.words), 3)
        hits[..., HEADS:] = values[1:] == values[0]
        hits[..., LABELLED:] &= hits[..., HEADS, None]
    kept = [not word.is_punctuation for word in gold.words]
    return np.stack([hits.sum(axis=1), hits[:, kept].sum(axis=1)], axis=1)


def as_brackets(counts: AttachmentCounts, *measures: int, scope: int = ALL_WORDS) -> Int64s:
    """Rows of matched, gold and predicted, whose F1 is the mean of these measures."""
    total = counts[:, scope, WORDS] * len(measures)
    return np.column_stack([counts[:, scope, measures].sum(axis=1), total, total])


def score_files(request: EvaluationRequest) -> dict[str, Any]:
    """The `figures` of CoNLL files, with ``failed`` and any ``oracle`` and ``comparison``."""
    gold = read_gold([request.gold], request.encoding)

    def count(lists: Iterable[DependencyList]) -> tuple[list[AttachmentCounts], int]:
        tables, failed = [], 0
        for tree, candidates in zip(gold, lists, strict=True):
            tables.append(attachments(tree, candidates.trees))
            if not candidates.first.words:
                failed += 1
        return tables, failed

    def count_file(path: str) -> tuple[list[AttachmentCounts], int]:
        trees = read_trees(path, request.encoding, cycles=True)
        singles = (DependencyList((tree,)) for tree in trees)
        return count(align_lists(singles, gold, source_name(path)))

    lists = None
    if request.kbest is not None:
        lists = count(read_aligned(request.kbest, gold, request.encoding))
    scored = lists if request.predicted is None else count_file(request.predicted)
    assert scored is not None
    tables, failed = scored
    counts = np.stack([rows[0] for rows in tables])
    report = {"failed": failed, **figures(counts, request.per_sentence)}
    if lists:
        report["oracle"] = oracles(lists[0], report["uas"])
    if request.baseline is not None:
        baseline = np.concatenate(count_file(request.baseline)[0])
        report["comparison"] = comparison(counts, baseline, request.shuffles, request.seed)
    return report


def figures(counts: AttachmentCounts, per_sentence: bool = False) -> dict[str, Any]:
    """The scores of one tree a sentence, in percent. None stands for a share of no words."""

    def of_scope(rows: Int64s) -> dict[str, Any]:
        scores: dict[str, Any] = {"words": int(rows[:, WORDS].sum())}
        scored = rows[rows[:, WORDS] > 0]
        words = scored[:, WORDS]
        for name, column in _MEASURES.items():
            right = scored[:, column]
            scores[name] = _percent(right.sum(), words.sum())
            scores[f"{name}_macro"] = _percent((right / words).sum(), len(scored))
            scores[f"{name}_exact"] = _percent((right == words).sum(), len(scored))
        if per_sentence:
            keys = "words", "heads", "labelled"
            scores["per_sentence"] = [dict(zip(keys, row, strict=False)) for row in rows.tolist()]
        return scores

    return {
        "sentences": len(counts),
        **of_scope(counts[:, ALL_WORDS]),
        _UNPUNCTUATED: of_scope(counts[:, NO_PUNCTUATION]),
    }


def _percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole else None


def oracles(lists: Sequence[AttachmentCounts], uas: float) -> dict[str, Any]:
    """The best and worst scores among the first k, and how much of that room ``uas`` has used."""

    def curve(tables: Iterable[Any]) -> dict[int, float]:
        return oracle_curve(tables).oracle_f1

    def of_scope(scope: int) -> dict[str, Any]:
        heads = [as_brackets(counts, HEADS, scope=scope) for counts in lists]
        errors = curve(np.column_stack([rows[:, 1] - rows[:, 0], rows[:, 1:]]) for rows in heads)
        return {
            "uas": curve(heads),
            "las": curve(as_brackets(counts, LABELLED, scope=scope) for counts in lists),
            "worst_uas": {k: 100 - share for k, share in errors.items()},
        }

    curves = of_scope(ALL_WORDS)
    reduction = error_reduction(uas, curves["uas"][1], max(curves["uas"].values()))
    return {**curves, _UNPUNCTUATED: of_scope(NO_PUNCTUATION), "error_reduction": reduction}


def comparison(
    system: AttachmentCounts, baseline: AttachmentCounts, shuffles: int, seed: int
) -> dict[str, Any]:
    """The paired randomisation test, for UAS and for LAS over all words."""

    def evaluation(counts: AttachmentCounts, measure: int) -> Evaluation:
        rows = as_brackets(counts, measure).tolist()
        return Evaluation("", 0, tuple(SentenceScore(Status.SCORED, r[1], *r) for r in rows), {})

    tests = {}
    for name in ("uas", "las"):
        pair = (evaluation(counts, _MEASURES[name]) for counts in (system, baseline))
        result = asdict(compare(next(pair), next(pair), shuffles, seed))
        tests[name] = {key.replace("f1", "score"): value for key, value in result.items()}
    return tests


def as_text(report: dict[str, Any]) -> str:
    """Tables of what `score_files` gives."""
    scopes = report, report[_UNPUNCTUATED]
    parts = []
    if "per_sentence" in report:
        rows = [(str(n), *row.values()) for n, row in enumerate(report["per_sentence"], 1)]
        parts.append(table(["Sentence", "Words", "Right heads", "With right relations"], rows))
    lines = [("Words", "words")]
    for name, title in _TITLES.items():
        if name != "las_without_subtypes" or report[name] != report["las"]:
            lines += [(title, name), ("  mean of sentences", f"{name}_macro")]
            lines.append(("  exact sentences", f"{name}_exact"))
    title = f"{report['sentences']} sentences, {report['failed']} failed"
    rows = [(label, *(scope[key] for scope in scopes)) for label, key in lines]
    parts.append(table([title, "All words", "No punctuation"], rows))
    if oracle := report.get("oracle"):
        bare = oracle[_UNPUNCTUATED]
        curves = oracle["uas"], oracle["las"], oracle["worst_uas"], bare["uas"], bare["las"]
        rows = [(f"k = {k}", *(curve[k] for curve in curves)) for k in oracle["uas"]]
        header = ["Oracle", "UAS", "LAS", "Worst UAS", "UAS, no punctuation", "LAS, no punctuation"]
        parts.append(table(header, rows))
        if oracle["error_reduction"] is not None:
            parts.append(f"Share of the oracle's gain in UAS: {oracle['error_reduction']:.2f}%")
    if tests := report.get("comparison"):
        rows = []
        for name, test in tests.items():
            gap, chance = f"{test['difference']:+.2f}", f"{test['p_value']:.4g}"
            counts = test["better"], test["worse"]
            rows.append((name.upper(), test["baseline_score"], gap, *counts, chance))
        parts.append(table(["Comparison", "Baseline", "Difference", "Better", "Worse", "p"], rows))
    return "\n\n".join(parts) + "\n"
