"""Train the two bundled English models. docs/results.md describes them."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click
from english_trees import in_plain_penn_style, interleaved, is_plain, with_retyped

from kbest.base.textio import read_lines
from kbest.base.work.stages import Stages
from kbest.formats.treebank import read_entries, read_treebank
from kbest.text.encoder.encoder import Encoder
from kbest.trees.tree import Tree, with_root
from rerank.model.config import Config, load_config
from rerank.model.file import BUNDLED, load_model, save_model
from rerank.model.model import Model
from rerank.training.corpus import Corpus, Run, TrainingInputs
from rerank.training.plan import Plan
from rerank.training.self_training import in_scheme, parse_raw
from rerank.training.train import train

TREEBANKS = [
    "MASC, the Manually Annotated Sub-Corpus of the American National Corpus (Ide et al. 2010): "
    "CC BY 3.0 US",
    "CRAFT, by the CRAFT annotators, University of Colorado (Verspoor et al. 2012): CC BY 3.0",
]
TEXTS = [
    "The Open American National Corpus: unrestricted",
    "Schema-Guided Dialogue, by Google: CC BY-SA 4.0",
    "Topical-Chat, by Amazon: CDLA-Sharing 1.0",
    "WikiSplit, from Wikipedia: CC BY-SA 4.0",
    "OneStopEnglish, by Vajjala and Lučić: CC BY-SA 4.0",
    "Common Voice's prompts: CC0",
    "Natural Questions, by Google: CC BY-SA 3.0",
]
# Thousands of words to take from each file of raw text, evenly over its lines.
RAW_WORDS = {
    "chat": 250,
    "news": 250,
    "oanc-books": 400,
    "oanc-government": 250,
    "oanc-science": 200,
    "questions": 65,
    "requests": 120,
    "short": 300,
    "wikipedia": 300,
}
CRAFT_EVERY = 3  # All of CRAFT would outweigh the general English.
RETYPED_GOLD, RETYPED_SILVER = 0.3, 0.2


def gold_trees(data: Path) -> TrainingInputs:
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


def config_of(name: str) -> Config:
    return load_config(Path(__file__).with_name(f"{name}.toml"))


def save(model: Model, name: str, sources: list[str], folder: Path) -> None:
    limits = "Expect more errors in tweets, verse, and text far from American English prose."
    about = {"name": name, "sources": sources, "licence": "CC BY-SA 4.0", "limits": limits}
    save_model(
        replace(model, training={**model.training, "about": about}), folder / f"{name}.model"
    )
    click.echo(f"{name}: {model.training}")


@click.command()
@click.argument("data", type=Path)
@click.option("-o", "--output", type=Path, default=BUNDLED.parent, help="The models' folder.")
@click.option("--only", type=click.Choice(["english-large", "english"]))
@click.option("--cache", help="A folder for finished stages.")
@click.option("-j", "--jobs", type=int)
def main(data: Path, output: Path, only: str | None, cache: str | None, jobs: int | None) -> None:
    """DATA has the folders masc and craft, with train.mrg.gz and dev.mrg.gz, and raw-english."""
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    for package in ("kbest", "rerank"):
        logging.getLogger(package).setLevel(logging.INFO)
    gold, run = gold_trees(data), Run(jobs, Stages(cache))
    if only != "english":
        config = config_of("english-large")
        large = train(Plan(config), replace(gold, encoder=Encoder.open(config.encoder)), run)
        save(large, "english-large", TREEBANKS, output)
    if only != "english-large":
        teacher, config = load_model(output / "english-large.model"), config_of("english")
        trees = parse_raw(raw_lines(data), teacher, replace(teacher, config=config), run)
        # They are retyped after parsing, so that the teacher has seen them as they were written.
        varied = with_retyped(trees, RETYPED_SILVER, beside=False)
        silver = in_scheme(varied, gold.train.trees, config.raw)
        save(train(Plan(config), gold, run, silver), "english", TREEBANKS + TEXTS, output)


if __name__ == "__main__":
    main()
