import sys

from kbest.trees import tree

sys.modules[__name__] = tree
