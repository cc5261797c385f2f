import sys

from kbest.trees import brackets

sys.modules[__name__] = brackets
