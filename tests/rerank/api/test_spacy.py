import pytest

spacy = pytest.importorskip("spacy", reason="needs the spacy extra")


@pytest.fixture(scope="module")
def nlp(pcfg_model):
    import rerank.api.spacy_component  # noqa: F401  The entry point needs an installed package.

    nlp = spacy.blank("en")
    nlp.add_pipe("rerank", config={"model": str(pcfg_model)})
    return nlp


def test_benepars_attributes(nlp):
    first, second = nlp("Tom  saw a heron. It sang.").sents
    assert first._.labels == ("S",) and second._.parse_string.startswith("(S (NP ")
    subject, verb_phrase, stop = first._.children
    assert (subject._.labels, verb_phrase.text, stop._.labels) == (("NP",), "saw a heron", ())
    assert verb_phrase._.parent == first and first._.parent is None
    assert [span.text for span in verb_phrase._.constituents] == [
        "saw a heron",
        "saw",
        "a heron",
        "a",
        "heron",
    ]
    assert first[3]._.parent.text == "a heron"
    with pytest.raises(ValueError, match="not a constituent"):
        _ = first[2:4]._.labels


def test_processes_and_bytes(nlp):
    texts = ["Tom saw a heron.", "", " \n", "It sang.\n\nTom left"] * 2

    def trees(doc):
        return [span._.parse_string for span in doc.sents if span.text.strip()]

    expected = [trees(nlp(text)) for text in texts]
    assert list(map(trees, nlp.pipe(texts, n_process=2, batch_size=2))) == expected
    assert trees(spacy.tokens.Doc(nlp.vocab).from_bytes(nlp(texts[3]).to_bytes())) == expected[3]
