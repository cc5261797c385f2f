"""How one model's cost grows with input size and cores, and its start-up."""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from pathlib import Path

import click
from processes import measure, rerank

from kbest.base.work.forking import forked_map
from kbest.text.sentences import read_tokenized
from rerank.decoding.items import Item
from rerank.decoding.resumable import ResumableOutput

AS_ON_MACOS = (
    "import kbest.base.work.forking as work, rerank.cli; "
    "work._can_fork = lambda: False; rerank.cli.main()"
)


@click.command()
@click.argument("text", type=click.Path(exists=True, path_type=Path))
@click.argument("model", type=click.Path(exists=True))
@click.option(
    "--corpus",
    "copies",
    type=click.IntRange(1),
    metavar="COPIES",
    help="Measure only the ways to decode a corpus, made of so many copies of TEXT.",
)
@click.option(
    "--files",
    type=click.IntRange(10),
    metavar="COUNT",
    help="Measure only COUNT files of a sentence each, against the same text in one file.",
)
def main(text, model, copies, files):
    """Measure MODEL on tokenised TEXT."""
    if files:
        return measure_files(text, files, rerank("decode", "-m", model, "--tokenized", "-j", 1))
    if copies:
        measure_corpus(text.read_bytes(), copies, rerank("decode", "-m", model, "--tokenized"))
        return measure_streaming(list(read_tokenized(text)))
    sentences = [sentence.words for sentence in read_tokenized(text)]
    decode = rerank("decode", "-m", model, "--tokenized")
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "source"), Path(folder, "output")

        def run(command, lines, cores=1):
            source.write_text("".join(" ".join(words) + "\n" for words in lines), "utf-8")
            return measure(command, source, output, cores)

        for cores in (2, 1):
            cache = f"NUMBA_CACHE_DIR={folder}/cache{cores}"
            cost = run(["env", cache, *rerank("decode")], sentences[:1], cores)
            click.echo(f"First run of the bundled model, on {cores} cores: {cost.wall:.0f} s")
        for name, command in [("--help", rerank("--help")), ("One sentence", decode)]:
            wall = min(run(command, sentences[:1]).wall for _ in range(3))
            click.echo(f"{name}: {wall:.2f} s")
        joined = [word for words in sentences for word in words][:400]
        cost = run(decode, [joined])
        flat = "(X " in output.read_text("utf-8")[:12]
        click.echo(f"400 words: {cost.cpu:.1f} s, {cost.megabytes:.0f} MB, parsed: {not flat}")
        one, expected = run(decode, sentences), output.read_bytes()
        ten = run(decode, sentences * 10)
        for name, cost in (("The text", one), ("Ten times the text", ten)):
            click.echo(f"{name}: {cost.cpu:.1f} s, {cost.megabytes:.0f} MB")
        threads = [sys.executable, "-c", AS_ON_MACOS, *decode[decode.index("decode") :]]
        for name, command in (("processes", decode), ("threads", threads)):
            gain = 0.3 * ten.wall / run(command, sentences * 3, 2).wall
            is_same = output.read_bytes() == expected * 3
            click.echo(f"Two cores, {name}: {gain:.2f} times one, same output: {is_same}")


def measure_corpus(text, copies, decode):
    """All on one core, so that the CPU time shows what the workers and the index cost."""
    with tempfile.TemporaryDirectory() as folder:
        source, piped, file = (Path(folder, name) for name in ("source", "piped", "file"))

        def report(name, content, *options):
            source.write_bytes(content)
            cost, lines = measure([*decode, *options], source, piped), len(content.splitlines())
            click.echo(f"{name}: {lines} sentences, {cost.cpu:.1f} s, {cost.megabytes:.0f} MB")

        corpus, to_file = text * copies, ("-j", "2", "-o", str(file))
        report("Two jobs, to a file", b"".join(text.splitlines(True)[:20]), *to_file)
        report("One job, to standard output", corpus, "-j", "1")
        expected = piped.read_bytes()
        # A bad last line stops the run with all its work unfinished.
        source.write_bytes(corpus + b"\0")
        cost = measure([*decode, *to_file], source, piped, status=1)
        click.echo(
            f"Two jobs, to a file, stopped at the end: {cost.cpu:.1f} s, {cost.megabytes:.0f} MB"
        )
        report("Resuming that", corpus, *to_file, "--resume")
        click.echo(f"Same output: {file.read_bytes() == expected}")


def measure_files(text, count, decode):
    """Files of one sentence are the worst case. A tenth of them shows how memory grows."""
    lines = list(islice(cycle(text.read_bytes().splitlines()), count))
    with tempfile.TemporaryDirectory() as folder:
        whole, texts, joined, trees = (Path(folder, name) for name in ("a", "b", "a.mrg", "trees"))
        whole.write_bytes(b"\n".join(lines) + b"\n")
        for number, line in enumerate(lines):
            path = texts / str(10 * number // count) / f"{number:09}.txt"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(line + b"\n")

        def run(*arguments):
            return measure([*decode, *map(str, arguments)], whole, Path(os.devnull))

        costs = {"A tenth of the files, to a folder": run(texts / "0", "-o", f"{folder}/tenth/")}
        alone = Path(folder, "alone.mrg")
        names = "One file", f"{count} files, to one file", f"{count} files, to a folder"
        # These three share one core at one time, so that other load on the machine hits all alike.
        with ThreadPoolExecutor(3) as pool:
            runs = pool.map(run, (whole, texts, texts), ["-o"] * 3, (alone, joined, f"{trees}/"))
            costs |= zip(names, runs, strict=True)
        costs["Resuming that, with nothing to do"] = run(texts, "-o", trees, "--resume")
        for name, cost in costs.items():
            ratio = f"{cost.cpu / costs['One file'].cpu:.2f} times one file"
            click.echo(f"{name}: {cost.cpu:.1f} s of CPU, {ratio}, {cost.megabytes:.0f} MB")
        mirrored = b"".join(map(Path.read_bytes, sorted(trees.rglob("*.mrg"))))
        click.echo(f"Same output: {joined.read_bytes() == mirrored == alone.read_bytes()}")


def measure_streaming(sentences, count=100_000):
    """The workers and the resumable file with no parser, which makes a long input affordable."""
    record, started = b"x" * 400 + b"\n", sum(os.times()[:4])
    items = (Item(sentences[line % len(sentences)]._replace(line=line)) for line in range(count))
    with tempfile.TemporaryDirectory() as folder:
        file = ResumableOutput(Path(folder, "file"), {}, resume=False)
        for result in forked_map(lambda _: record, file.remaining(items), 2, prompt=True):
            file.write(result, failed=False)
            if file.count in (count // 20, count):
                pages = int(Path("/proc/self/statm").read_text().split()[1])
                megabytes = pages * os.sysconf("SC_PAGE_SIZE") / 2**20
                click.echo(f"No parser, after {file.count} sentences: {megabytes:.1f} MB")
        file.finish()
    click.echo(f"No parser: {1000 * (sum(os.times()[:4]) - started) / count:.2f} ms a sentence")


if __name__ == "__main__":
    main()
