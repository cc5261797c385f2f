"""Does a search find what Tregex finds, or else say something?

python benchmarks/tregex.py CLASSPATH TREEBANK

The class path has CoreNLP. Each random pattern is tried on the treebank's first short trees.
"""

import logging
import random
import re
import subprocess
import tempfile
from collections import Counter
from itertools import islice
from logging.handlers import BufferingHandler
from pathlib import Path

import click

from kbest.base.errors import InputError
from kbest.formats.treebank import read_entries
from kbest.trees.search import Pattern
from kbest.trees.search.heads import search_profile
from kbest.trees.search.table import NodeTable
from kbest.trees.tree import with_root

# For each pattern, it prints a line of tree:node=x, with nodes numbered in preorder.
DRIVER = """
import java.nio.file.*; import java.util.*;
import edu.stanford.nlp.trees.*; import edu.stanford.nlp.trees.tregex.*;
public class Driver { public static void main(String[] paths) throws Exception {
  List<Tree> trees = new ArrayList<>();
  for (String line : Files.readAllLines(Paths.get(paths[0])))
    trees.add(new PennTreeReader(new java.io.StringReader(line)).readTree());
  for (String text : Files.readAllLines(Paths.get(paths[1]))) try {
    TregexPattern pattern = TregexPattern.compile(text);
    Set<String> found = new TreeSet<>();
    for (int at = 0; at < trees.size(); at++) {
      Map<Tree, Integer> numbers = new IdentityHashMap<>();
      for (Tree node : trees.get(at).preOrderNodeList()) numbers.put(node, numbers.size());
      TregexMatcher matcher = pattern.matcher(trees.get(at));
      for (int ways = 0; matcher.find(); ways++) {
        if (ways > 20000) throw new IllegalStateException();
        Tree x = matcher.getNode("x");
        found.add(at + ":" + numbers.get(matcher.getMatch()) + "=" + numbers.get(x));
      }
    }
    System.out.println(String.join(" ", found));
  } catch (RuntimeException error) { System.out.println("refused"); }
} }
"""
LABELS = r"""NP VP S PP DT NN @NP @S @VP @PP __ __ !NP !@NP NP|VP @NP|PP !DT|NN /^VB/ /^N/ /SBJ/ the
    -NONE- * /^\*/ _ROOT_ ROOT /(?i)^the$/ /^\p{Lu}\p{Ll}+$/ /^\p{Punct}$/ @/^S/ /^PRP\$/ /,/"""
RELATIONS = """< > << >> <, >, <- >- <: >: <2 >2 <-2 >-2 <<, >>, <<- >>- <<: >>: <# ># <<# >># $ $+
    $- $++ $-- $. $, $.. $,, . , .. ,, == <= <<< <<<1 <<<-1 <+(VP) >+(@S|VP) <+(!PP) .+(JJ)
    ,+(DT) <` >`"""


def random_pattern(rng: random.Random) -> str:
    def node(depth: int) -> str:
        label = rng.choice(LABELS.split()) + "=x" * (rng.random() < 0.1)
        return f"({label} {relations(depth - 1)})" if depth and rng.random() < 0.3 else label

    def relation(depth: int) -> str:
        if rng.random() < 0.03:
            return f"<... {{ {node(0)} ; {node(depth)} }}"
        sign = rng.choices(["", "!", "?"], [15, 4, 1])[0]
        return f"{sign}{rng.choice(RELATIONS.split())} {node(depth)}"

    def relations(depth: int) -> str:
        shapes = "{}", "{}", "{} {}", "{} | {}", "[{} | {}] {}", "![{} {}]", "{} & {} | {}"
        return rng.choice(shapes).format(*(relation(depth) for _ in range(3)))

    whole = [f"{node(0)} {relations(1)}" for _ in range(2)]
    text = rng.choices(["{}", "{} | {}", "({}) | ({})"], [8, 1, 1])[0].format(*whole)
    first, named, rest = text.partition("=x")
    return first + named + re.sub("=x", "", rest)


@click.command()
@click.argument("classpath")
@click.argument("treebank")
@click.option("-n", "number", default=3000, help="The number of patterns.")
@click.option("--seed", default=0)
def main(classpath: str, treebank: str, number: int, seed: int) -> None:
    rng, profile = random.Random(seed), search_profile("tregex")
    trees = (with_root(entry.tree).replace("ROOT") for entry in read_entries(treebank))
    short = list(islice((t for t in trees if 5 < len(t.words()) < 13 and str(t).isascii()), 12))
    patterns = [random_pattern(rng) for _ in range(number)]
    with tempfile.TemporaryDirectory() as folder:
        files = {"Driver.java": [DRIVER], "trees": map(str, short), "patterns": patterns}
        for name, lines in files.items():
            Path(folder, name).write_text("\n".join(lines), "utf-8")
        command = ["java", "-cp", classpath, *(str(Path(folder, name)) for name in files)]
        answers = subprocess.check_output(command, text=True).splitlines()
    logging.getLogger("kbest").addHandler(warnings := BufferingHandler(1000))
    outcomes: Counter[str] = Counter()
    for text, answer in zip(patterns, answers, strict=True):
        warnings.flush()
        try:
            pattern = Pattern(text)
            found = {
                f"{at}:{node}={names.get('x', 'null')}"
                for at, tree in enumerate(short)
                for node, names in pattern.numbered_matches(NodeTable(tree, profile))
            }
            outcome = "another answer, " + ("with a warning" if warnings.buffer else "IN SILENCE")
            if found == set(answer.split()):
                outcome = "the same matches" if found else "no match in either"
        except InputError:
            outcome = "refused here ALONE"
        outcomes[outcome := "refused by Tregex" if answer == "refused" else outcome] += 1
        if outcome[-1].isupper():
            print(f"{outcome}: {text}")
    print(*(f"{count:6} {outcome}" for outcome, count in outcomes.most_common()), sep="\n")


if __name__ == "__main__":
    main()
