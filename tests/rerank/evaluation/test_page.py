import json
import os
import re
import shutil
import subprocess
from collections import Counter
from html import escape, unescape
from itertools import islice
from xml.etree import ElementTree

import pytest

from kbest.formats.treebank import read_entries
from kbest.trees.brackets import parse_tree
from kbest.trees.cleaning import clean
from rerank.evaluation.mistakes import count_confusions, find_mistakes
from rerank.evaluation.parseval import evaluate, preset

SCRIPT = "</text></svg><script>document.title='ran'</script>"
IMAGE = "<img/src/onerror=document.title='ran'>"
LONG = " ".join(f"(NN ふくろう{number})" for number in range(30))
GOLD = [
    "(S (NP (NNS Owls)) (VP (VBD saw) (NP (NP (NNS mice)) (PP (IN with) (NP (NNS tails))))) (. .))",
    f"(<b>&amp; (<i>\"' {SCRIPT}) (NP (NN {IMAGE}) (NN \x1b[0m)))",
    "(S (NP (NN Rain)) (VP (VBZ falls)))",
    f"(S (NP {LONG}))",
]
PREDICTED = [
    "(S (NP (NN Owls)) (VP (VBD saw) (NP (NNS mice)) (ADVP (IN with) (NP (NNS tails))) (. .)))",
    f"(<u> (<s> {SCRIPT}) (NN {IMAGE}) (NN \x1b[0m))",
    "(())",
    f"(S {LONG})",
]
NAME = "<h1 id=\"a'>&lt;.mrg" if os.name == "posix" else "&lt;.mrg"


def parsed(html):
    """Apart from its void elements, the page is well-formed XML."""
    return ElementTree.fromstring(re.sub("<!DOCTYPE html>|<meta [^>]*>", "", html))


def text_of(element):
    return "".join(element.itertext())


def rows_of(element):
    return [[text_of(cell) for cell in row] for row in element.iterfind(".//tbody/tr")]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    (folder / "gold").write_text("\n".join(GOLD), "utf-8")
    (folder / NAME).write_text("\n".join(PREDICTED), "utf-8")
    lists = (
        f"2 {number}\n-1\n(S1 {gold if tree == '(())' else tree})\n-2\n(S1 (X {gold}))\n\n"
        for number, (gold, tree) in enumerate(zip(GOLD, PREDICTED, strict=True))
    )
    (folder / "lists").write_text("".join(lists), "utf-8")
    return folder / "gold", folder / NAME, folder / "lists"


@pytest.fixture(scope="module")
def report(run, files):
    gold, predicted, lists = files
    path = gold.with_name("page.html")
    result = run(
        "eval", gold, predicted, "--kbest", lists, "--labels", "NP", "--json", "--html", path
    )
    return path.read_text("utf-8"), json.loads(result.stdout)


def test_the_page_has_the_figures_of_the_json_report(report):
    page, figures = parsed(report[0]), report[1]
    assert text_of(page.find(".//*[@class='headline']")).startswith(f"F1{figures['f1']:.2f}")
    assert {row[0]: row[1] for row in rows_of(page.find(".//*[@id='labels']"))} == {
        label: f"{row['f1']:.2f}" for label, row in figures["by_label"].items()
    }
    assert [row[1] for row in rows_of(page.find(".//*[@id='lengths']"))] == [
        f"{band['f1']:.2f}" for band in figures["by_length"]
    ]
    oracle = page.find(".//*[@id='oracle']")
    assert rows_of(oracle) == [
        [str(at["k"]), f"{at['f1']:.2f}"] for at in figures["oracle"]["curve"]
    ]
    first, second = oracle.iter("circle")
    assert float(first.get("cy")) > float(second.get("cy"))
    assert text_of(page.find(".//pre")).startswith("Subset")


def test_the_worst_sentences_come_first_with_their_mistakes_marked(report):
    shown = {
        text_of(sentence.find("summary/b")): [
            [text_of(mark) for mark in figure.iterfind(".//*[@class='marked']")]
            for figure in sentence.iter("figure")
        ]
        for sentence in parsed(report[0]).iterfind(".//details[@class='sentence']")
    }
    # The full stop's place is no mistake, and a failed parse has no tree to draw.
    assert list(shown.items()) == [
        ("Sentence 1", [["NNS", "PP", "NP"], ["NN", "ADVP"]]),
        ("Sentence 2", [["<i>\"'", "NP", "<b>&amp;"], ["<s>", "<u>"]]),
        ("Sentence 3", [["NN", "NP", "VBZ", "VP", "S"]]),
        ("Sentence 4", [["NP"], []]),
    ]


def test_confusions_pair_labels_over_one_span(report):
    labels, tags, missed, spurious = parsed(report[0]).find(".//*[@class='halves']")
    assert rows_of(labels)[0] == ["PP", "ADVP", "1", "with tails", "1"]
    assert rows_of(tags)[0] == ["NNS", "NN", "1", "Owls", "1"]
    assert (rows_of(missed), rows_of(spurious)) == ([["NP", "3", "mice with tails", "1"]], [])


def test_users_text_stays_text_and_nothing_is_loaded(report):
    page = parsed(report[0])
    assert not {"script", "img", "i", "u", "s", "link"} & {node.tag for node in page.iter()}
    assert all(text in text_of(page) for text in (SCRIPT, IMAGE, NAME, r"\x1b[0m"))
    assert all(link.startswith("#") for link in re.findall('(?:href|src)="([^"]*)', report[0]))


@pytest.mark.parametrize("name, functions", [("collins", False), ("spmrl", True)])
def test_marks_and_confusions_add_up_to_the_scores(shared_data, name, functions):
    settings = preset(name, functions)
    gold, predicted = (
        [clean(entry.tree) for entry in islice(read_entries(shared_data / "evalb" / file), 150)]
        for file in ("craft.gld.gz", "craft.tst.gz")
    )
    evaluation = evaluate(gold, predicted, settings)
    pairs = list(zip(gold, predicted, strict=True))
    for pair, score in zip(pairs, evaluation.sentences, strict=True):
        missed, spurious = (Counter(c.is_tag for c in s) for s in find_mistakes(*pair, settings))
        assert missed[False] == score.gold - score.matched
        assert spurious[False] == score.predicted - score.matched
        assert missed[True] == score.words - score.correct_tags
    lost = Counter()
    for confusion, count, _ in count_confusions(pairs, settings):
        lost[confusion.gold] += count * (not confusion.is_tag)
    assert all(lost[label] == row.gold - row.matched for label, row in evaluation.by_label.items())


def test_only_the_extra_copy_of_a_bracket_is_marked():
    gold, tree = (clean(parse_tree(t)) for t in ("(NP (NN a))", "(NP-SBJ (NP (NN a) (-NONE- *)))"))
    missed, (extra,) = find_mistakes(gold, tree, preset("collins"))
    assert not missed and tree.postorder()[extra.node].label == "NP-SBJ"


@pytest.mark.parametrize("tree", [GOLD[0], "(())", "(X (. .))"])
def test_perfect_and_empty_corpora_get_a_page_on_standard_output(run, tmp_path, tree):
    (tmp_path / "gold").write_text(tree)
    page = parsed(run("eval", tmp_path / "gold", "-", "--html", "-", input=tree).stdout)
    assert "Every sentence has exactly the gold brackets." in text_of(page)
    assert page.find(".//*[@id='oracle']") is None


def test_lists_of_one_candidate_get_a_chart(run, tmp_path):
    (tmp_path / "gold").write_text(GOLD[2])
    lists = f"1 0\n-1\n(S1 {GOLD[2]})\n\n"
    page = parsed(run("eval", tmp_path / "gold", "--kbest", "-", "--html", "-", input=lists).stdout)
    assert rows_of(page.find(".//*[@id='oracle']")) == [["1", "100.00"]]


def test_the_page_replaces_no_input_or_other_output(run, files):
    gold, predicted, _ = files
    both = gold.with_name("both")
    assert "also an input" in run("eval", gold, predicted, "--html", gold, status=1).stderr
    assert "same file" in run("eval", gold, gold, "--html", both, "-o", both, status=2).stderr
    assert "--preset" in run("eval", gold, gold, "--html", both, "-p", "x.prm", status=2).stderr


# Lays the page out in a wide and a narrow frame, and reports what the browser made of it.
PROBE = """<!DOCTYPE html><meta charset="utf-8"><pre id="found"></pre>
<iframe width="1200" srcdoc="PAGE"></iframe><iframe width="360" srcdoc="PAGE"></iframe>
<script>
const overlap = (a, b) =>
  a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const inspect = frame => {
  const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
  all("details").forEach(details => details.open = true);
  const boxes = all("svg text").map(text => text.getBoundingClientRect());
  return {
    title: page.title,
    injected: all("script, img, i, u, s").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    scrolling: all(".sentence .scroll").filter(box => box.scrollWidth > box.clientWidth).length,
    texts: all("figure text").map(text => text.textContent),
    unseen: boxes.filter(box => !box.width).length,
    collisions: boxes.filter((a, at) => boxes.slice(0, at).some(b => overlap(a, b))).length,
    colours: [...new Set(all(".marked rect").map(box => getComputedStyle(box).fill))],
  };
};
onload = () =>
  found.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(inspect));
</script>"""


def test_a_real_browser_shows_the_page(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs chromium on PATH")
    # Without the policy, which would hide a fault in the escaping.
    page, removed = re.subn("<meta http-equiv[^>]*>", "", report[0])
    assert removed == 1
    (tmp_path / "probe.html").write_text(PROBE.replace("PAGE", escape(page)), "utf-8")
    command = [
        *(browser, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"),
        (tmp_path / "probe.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()
    wide, narrow = json.loads(unescape(re.search('<pre id="found">(.*?)</pre>', dom)[1]))
    for view in wide, narrow:
        assert view["title"].endswith(NAME)
        assert {SCRIPT, IMAGE, "<b>&amp;", "ふくろう29"} <= set(view["texts"])
        assert [view[key] for key in ("injected", "overflow", "unseen", "collisions")] == [0] * 4
        assert view["colours"] == ["rgb(11, 87, 164)", "rgb(179, 38, 30)"]
    assert 1 == wide["scrolling"] < narrow["scrolling"]
