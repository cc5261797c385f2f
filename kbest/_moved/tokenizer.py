import sys

from kbest.text import tokenizer

sys.modules[__name__] = tokenizer
