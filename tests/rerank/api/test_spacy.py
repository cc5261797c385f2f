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


def test_tags_are_set_unless_a_tagger_has(nlp):
    doc = nlp.make_doc("Tom saw a heron.")
    doc[1].tag_, doc[1].pos_ = "mine", "X"
    doc = nlp(doc)
    assert [token.tag_ for token in doc] == ["NNP", "mine", "DT", "NN", "."]
    assert [token.pos_ for token in doc] == ["PROPN", "X", "DET", "NOUN", "PUNCT"]


@pytest.mark.parametrize("gap", ["\n\n", "\r\n\r\n", " \n \n\n ", "\r\r"])
def test_blank_lines_separate_sentences_but_make_none(nlp, gap):
    doc = nlp(f"{gap}Tom left{gap}It sang.{gap}")
    assert [span.text.strip() for span in doc.sents] == ["Tom left", "It sang."]
    assert all(span._.labels for span in doc.sents)


def test_attributes_follow_their_words_when_tokens_are_merged(nlp):
    doc = nlp("Tom saw a heron. It sang.")
    phrase, last = doc[2:4]._.parse_string, doc[5:]._.parse_string
    with doc.retokenize() as retokenizer:
        retokenizer.merge(doc[2:4])
    assert (doc[2]._.parse_string, doc[4:]._.parse_string) == (phrase, last)
    assert [span.text for span in doc[1:3]._.constituents] == ["saw a heron", "saw", "a heron"]
    with doc.retokenize() as retokenizer:
        retokenizer.merge(doc[0:2])
    with pytest.raises(ValueError, match="not a constituent"):
        _ = doc[0]._.parse_string
    assert doc[1]._.parse_string == phrase


def test_attributes_follow_their_words_into_other_documents(nlp):
    doc = nlp("Tom saw a heron. It sang.")
    trees = [span._.parse_string for span in doc.sents]
    copies = [span.as_doc(copy_user_data=True) for span in doc.sents]
    assert [copy[:]._.parse_string for copy in copies] == trees
    joined = spacy.tokens.Doc.from_docs([nlp("It sang."), doc])
    assert [span._.parse_string for span in joined.sents] == [trees[1], *trees]
    with pytest.raises(ValueError, match="has not been through"):
        _ = doc[2:4].as_doc(copy_user_data=True)[0]._.parse_string
