"""From strings to tokens."""

LINE_MODES = ("wrapped", "sentences")
