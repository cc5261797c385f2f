import sys

from kbest.lists import pooling

sys.modules[__name__] = pooling
