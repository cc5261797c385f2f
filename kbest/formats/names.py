"""The names that the command line offers, importable at no cost."""

WRITE_FORMATS = ("brackets", "discbracket", "tiger-xml", "export", "export3", "conllu")
