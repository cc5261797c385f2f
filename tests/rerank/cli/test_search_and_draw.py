import re
import shlex
from xml.etree import ElementTree

import click
import pytest

import rerank
from kbest.drawing import to_latex
from kbest.trees.tree import Tree
from rerank.cli import main
from rerank.decoding.output import TREE_FORMATS

TREES = """(S (NP-SBJ (NNS Owls)) (VP (VBD ate) (NP (DT the) (NN vole))))

(S (NP-SBJ (-NONE- *))
   (VP (VB Look) (PP (IN at) (NP (PRP$ their) (NN nest)))))
"""
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def trees(tmp_path):
    (path := tmp_path / "owls.mrg").write_text(TREES)
    return path


def test_matches_have_their_file_and_line(run, trees):
    assert run("search", "NP < NN", trees).stdout.splitlines() == [
        f"{trees}:1: (NP (DT the) (NN vole))",
        f"{trees}:3: (NP (PRP$ their) (NN nest))",
    ]
    named = run(
        "search", "VP <# __=v << NP=o", "--show", "v", "--show", "o", "--words", input=TREES
    )
    assert named.stdout == "standard input:1: ate\tthe vole\nstandard input:3: Look\ttheir nest\n"


def test_counts_are_of_nodes_or_of_sentences(run, trees):
    assert run("search", "@NP", trees, "--count").stdout == "4\n"
    assert run("search", "@NP", trees, "--count", "--sentence").stdout == "2\n"
    assert run("search", "-NONE- !> foo", trees, "--count").stdout == "1\n"
    assert run("search", "SBAR", trees, "--count").stdout == "0\n"


@pytest.mark.parametrize("format", ["tiger-xml", "export", "discbracket"])
def test_any_treebank_format_is_searched(run, sample, format):
    converted = run("convert", sample / "dev.mrg", "--to", format).stdout
    search = "search", "@NP <# NN . @VP|PP", "--count"
    assert run(*search, input=converted).stdout == run(*search, sample / "dev.mrg").stdout != "0\n"


def test_our_own_output_is_searched(run, pcfg_model):
    def count(*command):
        output = run(*command, "-m", pcfg_model, input="She sang.\n\nTom slept.\n").stdout
        return run("search", "VBD < sang|slept", "--count", input=output).stdout

    assert {count("decode", "--format", name) for name in ("brackets", "indented", "json")} == {
        "2\n"
    }
    assert {count("kbest", "-k", 1, "--format", name) for name in ("jsonl", "bllip")} == {"2\n"}


@pytest.mark.parametrize("command", [("draw",), ("search", "S")])
def test_the_name_of_the_output_picks_the_format(run, trees, command):
    run(*command, trees, "-o", svg := trees.with_suffix(".SVG"))
    images = ElementTree.parse(svg).getroot().findall(f"{SVG}g")
    height = images[0].find(f"{SVG}svg").get("height")
    assert [image.get("transform") for image in images] == [
        "translate(0 0)",
        f"translate(0 {height})",
    ]
    run(*command, trees, "-o", tex := trees.with_suffix(".tex"))
    assert tex.read_text().count(r"\begin{forest}") == 2
    assert "cannot write .png" in run(*command, trees, "-o", "tree.png", status=2).stderr
    assert "also an input" in run(*command, trees.parent, "-o", trees, status=1).stderr
    assert trees.read_text() == TREES


@pytest.mark.parametrize("name", ["convert", "decode", "parse", "draw", "search"])
def test_every_command_offers_every_tree_format(name):
    (option,) = (option for option in main.commands[name].params if "--format" in option.opts)
    assert {"tiger", "tiger-xml", *TREE_FORMATS} <= set(option.type.choices)


@pytest.mark.parametrize("format", ["tiger", "tiger-xml", "export", "export3", "discbracket"])
@pytest.mark.parametrize("command", [("convert",), ("draw",), ("search", "S", "--sentence")])
def test_crossing_branches_survive_any_command_that_writes_them(run, command, format):
    crossing = "(TOP (S (VP (NN 0=Mice) (VB 3=catch)) (NNS 1=owls) (MD 2=can)))\n"
    written = run(*command, "--format", format, input=crossing * 2).stdout
    assert run("draw", "--format", "brackets", input=written).stdout == crossing * 2


def test_one_tree_is_drawn(run, trees):
    assert "nest" in (second := run("draw", trees, "-n", 2).stdout) and "vole" not in second
    assert "the input has 2" in run("draw", trees, "-n", 3, status=1).stderr
    image = ElementTree.fromstring(run("draw", "(X <b>&amp;)", "--format", "svg").stdout)
    assert list(image.itertext()) == ["X", "<b>&amp;"]


def test_words_stay_text_in_latex():
    words = [r"\input{x}", "50%", "a]b,c=d", "^^5c", "--", "$_#&~", "}", "a\nb"]
    text = to_latex(Tree("S", [Tree("PRP$", word=word) for word in words]))
    assert re.findall(r"\[\{PRP\\\$\} \[\{(.*)\}\]\]", text) == [
        r"\textbackslash{}input\{x\}",
        r"50\%",
        "a]b,c=d",
        r"\textasciicircum{}\textasciicircum{}5c",
        "-{}-",
        r"\$\_\#\&\textasciitilde{}",
        r"\}",
        r"a\textbackslash{}nb",
    ]


def test_help_has_every_command_with_an_example_that_it_accepts(run):
    text = run("--help").stdout
    assert "..." not in text.partition("\n")[2] and max(map(len, text.splitlines())) <= 80
    for name, command in main.commands.items():
        (example,) = re.findall(rf"rerank {name} (.*)", text)
        assert example in run(name, "--help").stdout
        arguments = shlex.split(example)
        if isinstance(command, click.Group):
            command = command.commands[arguments.pop(0)]
        command.make_context(name, arguments)


def test_the_version_is_the_same_everywhere(run):
    assert run("--version").stdout.split()[-1] == rerank.__version__
