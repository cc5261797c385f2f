import sys

from kbest.trees import candidates

sys.modules[__name__] = candidates
