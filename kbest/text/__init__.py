"""Input text: tokenising, sentence splitting, and the vectors of a pretrained encoder."""

LINE_MODES = ("wrapped", "sentences")
