"""The names of the list formats, for command lines that must start quickly."""

READ_FORMATS = ("jsonl", "bllip", "berkeley", "stanford", "bitpar", "discodop", "moses")
WRITE_FORMATS = ("jsonl", "bllip")
