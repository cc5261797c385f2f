"""Scores of empty elements and their antecedents, after Johnson (2002)."""

from collections import Counter
from collections.abc import Hashable, Iterable

from kbest.base.errors import InputError
from kbest.trees.empty import empty_elements
from kbest.trees.labels import EMPTY_TAG
from kbest.trees.tree import Tree, with_root
from rerank.evaluation.breakdowns import total
from rerank.evaluation.report import counts_table, figures
from rerank.evaluation.scores import MatchCounts
from rerank.evaluation.sections import Section


def by_kind(
    gold: Iterable[Tree], predicted: Iterable[Tree], antecedents: bool = False
) -> dict[str, MatchCounts]:
    """Counts for each category and kind, such as ``NP *T*``, in trees that are not cleaned.

    An element must have the right position among the words. With ``antecedents``, its antecedent
    must have the right category and span too, or be absent from both trees.
    """

    def items(trees: Iterable[Tree]) -> Counter[tuple[str, Hashable]]:
        return Counter(
            (
                f"{place.category} {kind}".removeprefix(f"{EMPTY_TAG} "),
                (sentence, place.start, antecedent[1:] if antecedents and antecedent else None),
            )
            for sentence, tree in enumerate(trees)
            for kind, place, antecedent, _ in empty_elements(with_root(tree))
        )

    wanted, given = items(gold), items(predicted)
    counts = [Counter(n for n, _ in side.elements()) for side in (wanted & given, wanted, given)]
    names = sorted(counts[1] | counts[2], key=lambda name: (-counts[1][name], name))
    return {name: MatchCounts(*(side[name] for side in counts)) for name in names}


def section(gold: list[Tree], predicted: list[Tree]) -> Section:
    """Both scores, each with its breakdown."""
    report, tables = {}, []
    for key, title in (("elements", "Empty element"), ("with_antecedents", "With its antecedent")):
        rows = by_kind(gold, predicted, antecedents=key == "with_antecedents")
        if not rows:
            raise InputError("neither the gold nor the predicted trees have empty elements")
        kinds = {name: figures(counts) for name, counts in rows.items()}
        report[key] = {**figures(total(rows)), "by_kind": kinds}
        tables.append(counts_table(title, [*rows.items(), ("All", total(rows))]))
    return Section({"empty": report}, "\n\n".join(tables))
