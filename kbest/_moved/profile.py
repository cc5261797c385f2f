import sys

from kbest.trees.schemes import profile

sys.modules[__name__] = profile
