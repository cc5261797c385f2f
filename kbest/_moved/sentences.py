import sys

from kbest.text import sentences

sys.modules[__name__] = sentences
