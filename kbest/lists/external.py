"""Other parsers' lists: read, aligned with the sentences, and pooled if there are several."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import tee

from kbest.base.textio import FilePath, source_name
from kbest.lists import align_lists, read_lists
from kbest.lists.pooling import pool_streams
from kbest.text.sentences import Sentence
from kbest.trees.candidates import CandidateList


@dataclass(frozen=True)
class ExternalLists:
    """The files of other parsers' lists, one for each parser, and how to read them.

    ``columns`` names the scores of Berkeley lists.
    """

    paths: Sequence[FilePath]
    format: str | None = None
    columns: Sequence[str] | None = None
    encoding: str | None = None

    def read(
        self, sentences: Iterable[Sequence[str]] | None, score_names: Collection[str] = ()
    ) -> Iterator[CandidateList]:
        """Stream one list a sentence. ``score_names`` are those a model expects of pooled lists."""
        streams = [
            read_lists(path, self.format, encoding=self.encoding, score_names=self.columns)
            for path in self.paths
        ]
        if sentences is not None:
            copies, names = tee(sentences, len(streams)), map(source_name, self.paths)
            streams = list(map(align_lists, streams, copies, names))
        return streams[0] if len(streams) == 1 else pool_streams(streams, score_names)

    def with_sentences(
        self, sentences: Iterable[Sentence] | None, score_names: Collection[str] = ()
    ) -> Iterator[tuple[Sentence, CandidateList]]:
        """Each list beside its sentence, which is the list's own words unless some are given."""
        if sentences is None:
            return (
                (Sentence(candidates.words), candidates)
                for candidates in self.read(None, score_names)
            )
        sentences, again = tee(sentences)
        return zip(sentences, self.read((s.words for s in again), score_names), strict=True)
