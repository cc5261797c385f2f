import sys

from kbest.formats import treebank

sys.modules[__name__] = treebank
