"""What ``rerank --help`` lists: the commands by task, each with a summary and an example."""

import click

# A summary and an example must each fit on a line.
TASKS = {
    "Parse": {
        "parse": ("Parse a sentence, and draw its tree.", '"She mended the boat with a hammer."'),
        "decode": ("Parse a file, or rerank another parser's lists.", "text.txt -o text.mrg"),
        "kbest": ("List the best trees of each sentence.", "text.txt -k 5 --format diff"),
        "rescore": ("Rerank whole lists, or score a treebank.", "bllip.lists -o ranked.jsonl"),
        "explain": ("Say why a sentence gets its tree.", '"She saw him with a telescope."'),
        "models": ("List the installed models and their languages.", "--json"),
        "download": ("Fetch a model's encoder ahead of time.", "english-large"),
    },
    "Work with trees": {
        "search": ("Find subtrees by a Tregex or TGrep2 pattern.", "'VP < @PP' text.mrg --words"),
        "count": ("Count constructions in each document.", "l2sca essays/ -o table.csv"),
        "draw": ("Draw trees in the terminal, as SVG or for LaTeX.", "text.mrg -n 1 -o tree.svg"),
        "convert": ("Write a treebank in another format.", "tiger.xml -o tiger.mrg"),
        "annotate": ("Correct trees in the browser.", "text.txt -o treebank.mrg"),
        "lint": ("List the labels most likely to be wrong.", "train.mrg -n 20"),
    },
    "Train and evaluate": {
        "train": ("Train a parser and its reranker.", "train.mrg --dev dev.mrg -o my.model"),
        "eval": ("Score trees against gold trees.", "dev.mrg parsed.mrg"),
        "info": ("Describe a model.", "my.model"),
        "crossval": ("Cross-validate a reranker, and test its gains.", "train.mrg --config fast"),
        "ablate": ("Measure what each feature family adds.", "train.mrg --dev dev.mrg"),
    },
    "Study grammars": {
        "grammar": (
            "Exchange PCFGs with BitPar, or measure them.",
            "perplexity -m my.model dev.mrg",
        ),
        "fragments": ("List the fragments that trees share.", "train.mrg --min-count 10"),
        "refine": ("Find the labels that a context should split.", "train.mrg --max-splits 20"),
    },
}
_ENTRIES = {name: entry for commands in TASKS.values() for name, entry in commands.items()} | {
    "export": ("Write a PCFG as BitPar's files.", "-m my.model grammar.txt lexicon.txt"),
    "import": ("Make a model of BitPar's files.", "grammar.txt lexicon.txt -o my.model"),
    "perplexity": ("Measure a PCFG's perplexity.", "-m my.model dev.mrg"),
}


def describe(command: click.Command, prefix: str = "rerank") -> click.Command:
    """Give a command, and each of a group's, its summary and its example."""
    command.short_help, example = _ENTRIES[command.name or ""]
    command.epilog = f"\b\nExample:\n  {prefix} {command.name} {example}"
    for subcommand in getattr(command, "commands", {}).values():
        describe(subcommand, f"{prefix} {command.name}")
    return command


def write_contents(formatter: click.HelpFormatter) -> None:
    for task, commands in TASKS.items():
        with formatter.section(task):
            for name, (summary, example) in commands.items():
                formatter.write(f"  {name:11}{summary}\n{'':15}rerank {name} {example}\n")
