import sys

from features.analysis import keys

sys.modules[__name__] = keys
