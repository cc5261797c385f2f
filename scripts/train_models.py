"""Train the shipped models from their treebanks. docs/languages.md says where those come from."""

import logging
import random
import tomllib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import click
from english_trees import in_plain_penn_style, interleaved, is_plain, with_leaves, with_retyped

import rerank
from kbest.base.textio import read_lines
from kbest.base.work.stages import Stages
from kbest.formats.treebank import read_entries, read_treebank
from kbest.text.encoder.encoder import Encoder
from kbest.trees.crossing.lifts import restored
from kbest.trees.tree import Tree, with_root
from rerank.model.config import Config, load_config
from rerank.model.file import load_model, save_model
from rerank.model.installed import BUNDLED, BUNDLED_NAMES
from rerank.model.model import Model
from rerank.training.corpus import Corpus, Run, TrainingInputs
from rerank.training.formalisms import PHRASES, Files
from rerank.training.plan import Plan
from rerank.training.self_training import in_scheme, parse_raw
from rerank.training.train import train

RECIPES = Path(__file__).with_name("models")
ABOUT = tomllib.loads((RECIPES / "about.toml").read_text("utf-8"))
SECOND_DISTRIBUTION = Path(__file__).parents[1] / "models" / "rerank_models"
TREEBANKS = {
    "spanish": "ancora/{}.mrg.gz",
    "french": "sequoia/{}.mrg.gz",
    "icelandic": "greynir/{}.mrg.gz",
    "indonesian": "icon/{}.mrg.gz",
    "dutch": "alpino/{}.tar.xz",
}
# Thousands of words to take from each file of raw text, evenly over its lines.
RAW_WORDS = {
    "chat": 450,
    "news": 250,
    "oanc-books": 900,
    "oanc-government": 400,
    "oanc-science": 200,
    "questions": 65,
    "requests": 150,
    "short": 450,
    "wikipedia": 450,
}
CRAFT_EVERY = 3  # All of CRAFT would outweigh the general English.
RETYPED_GOLD, RETYPED_SILVER = 0.3, 0.2
CARELESS_SHARE, CARELESS_LENGTH = 0.15, 20
QUOTED_CLAUSES, QUOTED_NOUN_PHRASES = 0.7, 0.01


def english_inputs(data: Path) -> TrainingInputs:
    def read(name: str) -> list[Tree]:
        return [in_plain_penn_style(tree) for tree in read_treebank(data / name) if tree.children]

    masc, craft = (
        list(filter(is_plain, read(f"{name}/train.mrg.gz"))) for name in ("masc", "craft")
    )
    trees = interleaved(list(with_retyped(masc, RETYPED_GOLD, beside=True)), craft[::CRAFT_EVERY])
    corpus = Corpus(trees, uncleaned=restorers_trees(data))
    return TrainingInputs(corpus, Corpus(read("masc/dev.mrg.gz")))


def restorers_trees(data: Path) -> list[Tree]:
    """MASC's trees with their empty elements. CRAFT writes traces in another way."""
    entries = read_entries(data / "masc/train.mrg.gz")
    return [in_plain_penn_style(with_root(entry.tree)) for entry in entries]


def raw_lines(data: Path) -> Iterator[str]:
    """The raw text for self-training, sampled evenly from each file."""
    for name, thousands in RAW_WORDS.items():
        lines = list(read_lines(data / "raw-english" / f"{name}.txt.xz"))
        share = 1000 * thousands / sum(len(line.split()) for line in lines)
        yield from (
            line for at, line in enumerate(lines) if int(share * (at + 1)) > int(share * at)
        )


def language_inputs(name: str, data: Path, config: Config) -> TrainingInputs:
    """A language's treebank, with some of the training trees as people type them."""
    training, dev = (
        PHRASES.read_gold(Files([data / TREEBANKS[name].format(split)], None), config)
        for split in ("train", "dev")
    )
    rng = random.Random(0)
    trees = list(training.trees)
    if (everyday := RECIPES / f"{name}.mrg").exists():  # What news lacks, model-labelled.
        trees = interleaved(trees, PHRASES.read_gold(Files([everyday], None), config).trees)
    trees = [carelessly_typed(tree, rng) for tree in trees]
    if name == "icelandic":
        trees = [with_quotation_marks(tree, rng) for tree in trees]
    return TrainingInputs(replace(training, trees=trees), dev)


def carelessly_typed(tree: Tree, rng: random.Random) -> Tree:
    """The tree, or now and then a short one without its full stop, and perhaps in lower case."""
    leaves = tree.leaves()
    if not 2 < len(leaves) <= CARELESS_LENGTH or rng.random() > CARELESS_SHARE:
        return tree
    is_lower = rng.random() < 0.5

    def change(leaf: Tree) -> Tree | None:
        if leaf is leaves[-1] and leaf.word == ".":
            return None
        is_word = str(leaf.word).isalpha()
        return Tree(leaf.label, word=str(leaf.word).lower()) if is_lower and is_word else leaf

    return with_leaves(tree, change)


def with_quotation_marks(tree: Tree, rng: random.Random) -> Tree:
    """A GreynirCorpus tree with marks around most quotations and a few other phrases.

    The treebank has left them all out, so its parser would never have seen one.
    """

    def rewrite(node: Tree, children: list[Tree]) -> Sequence[Tree]:
        share = {"CP-QUOTE": QUOTED_CLAUSES, "NP": QUOTED_NOUN_PHRASES}.get(node.label, 0)
        rebuilt = node.replace(children=children)
        if share and rng.random() < share:
            return [Tree("grm", word="„"), rebuilt, Tree("grm", word="“")]
        return [rebuilt]

    return tree.rebuild(rewrite)[0]


def trained(name: str, data: Path, teacher: Path, run: Run) -> tuple[Model, Corpus]:
    """The model of this name, and its development set."""
    recipe = RECIPES / f"{name}.toml"
    config = load_config(recipe if recipe.exists() else RECIPES / "languages.toml")
    inputs = language_inputs(name, data, config) if name in TREEBANKS else english_inputs(data)
    assert inputs.dev is not None
    if config.encoder:
        inputs = replace(inputs, encoder=Encoder.open(config.encoder))
        return train(Plan(config), inputs, run), inputs.dev
    large = load_model(teacher)
    trees = parse_raw(raw_lines(data), large, replace(large, config=config), run)
    # They are retyped after parsing, so that the teacher has seen them as they were written.
    varied = with_retyped(trees, RETYPED_SILVER, beside=False)
    silver = in_scheme(varied, inputs.train.trees, config.raw)
    return train(Plan(config), inputs, run, silver), inputs.dev


def development_f1(model: Model, dev: Corpus, jobs: int | None) -> float:
    """The F1 of the finished model, whose weights have been rounded since training scored it."""
    gold = dev.with_words().trees
    parses = rerank.Pipeline(model).parse_many((tree.words() for tree in gold), jobs=jobs)
    gold = list(map(restored, gold)) if model.config.crossing else gold
    return PHRASES.evaluate(model, gold, [parse.tree for parse in parses]).f1


@click.command()
@click.argument("data", type=Path)
@click.argument("names", nargs=-1, type=click.Choice(list(ABOUT)))
@click.option("-o", "--output", type=Path, help="A folder.  [default: where each is shipped]")
@click.option("--cache", help="A folder for finished stages.")
@click.option("-j", "--jobs", type=int)
def main(
    data: Path, names: tuple[str, ...], output: Path | None, cache: str | None, jobs: int | None
) -> None:
    """Train the models with these NAMES, or all. DATA has a folder for each treebank."""
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    for package in ("kbest", "rerank"):
        logging.getLogger(package).setLevel(logging.INFO)

    def file_of(name: str) -> Path:
        shipped = BUNDLED.parent if name in BUNDLED_NAMES else SECOND_DISTRIBUTION
        return (output or shipped) / f"{name}.model"

    for name in names or ABOUT:
        model, dev = trained(name, data, file_of("english-large"), Run(jobs, Stages(cache)))
        f1 = development_f1(model, dev, jobs)
        about = {"name": name, "f1": round(f1, 1), **ABOUT[name]}
        save_model(replace(model, training={**model.training, "about": about}), file_of(name))
        size = file_of(name).stat().st_size / 1e6
        click.echo(f"{name}: F1 {f1:.2f}, {size:.1f} MB; {model.training}")


if __name__ == "__main__":
    main()
