"""Transforms by name. Each loads on first use, to keep start-up short."""

from pkgutil import resolve_name

from kbest.transforms.transform import Transform

TRANSFORMS = {
    "unary-np": "restructuring:UnaryNounPhrases",
    "nk-heads": "restructuring:KernelHeads",
    "conjuncts": "restructuring:Conjuncts",
    "plain-clauses": "restructuring:PlainClauses",
    "case": "fraser:Case",
    "words": "fraser:Words",
    "questions": "fraser:Questions",
    "attachments": "fraser:AttachmentSites",
    "relatives": "fraser:Relatives",
    "wh-phrases": "fraser:WhPhrases",
    "noun-sequences": "fraser:NounSequences",
    "names": "fraser:Names",
    "adjectives": "fraser:Adjectives",
    "years": "fraser:Years",
    "subordinators": "fraser:Subordinators",
    "verb-forms": "fraser:VerbForms",
    "headless": "fraser:Headless",
    "subjectless": "fraser:Subjectless",
    "np-case": "dubey:NounPhraseCase",
    "pp-case": "dubey:PrepositionCase",
    "sbar": "dubey:Complementisers",
    "refine": "refinement.transform:Refinement",
}


def transform_class(name: str) -> type[Transform]:
    return resolve_name(f"kbest.transforms.{TRANSFORMS[name]}")
