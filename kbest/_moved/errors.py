import sys

from kbest.base import errors

sys.modules[__name__] = errors
