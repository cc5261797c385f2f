"""From a scored list to one tree. This module is light enough for ``--help`` to import."""

from typing import Literal, get_args

DecoderName = Literal["best", "mbr", "fusion"]
DECODERS: tuple[str, ...] = get_args(DecoderName)
