import sys

from kbest.base import jit

sys.modules[__name__] = jit
