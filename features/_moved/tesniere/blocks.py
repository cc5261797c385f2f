import sys

from features.generative.tesniere import blocks

sys.modules[__name__] = blocks
