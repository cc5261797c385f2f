import pytest

import rerank


@pytest.fixture(scope="module")
def english():
    return rerank.load()


@pytest.mark.parametrize(
    "text",
    [
        "La porte de la maison est restée ouverte pendant la nuit.",
        "El perro de la vecina no quiere salir de casa.",
        "Die Kinder sind am Abend in den Wald gegangen.",
    ],
)
def test_foreign_text_gets_little_confidence_despite_its_known_words(english, text):
    assert english.parse(text).confidence < 0.5


def test_names_do_not_make_a_sentence_foreign(english):
    assert english.parse("We met Oyelaran Adebayo Quist in Ouagadougou.").confidence > 0.7
