import sys

from features.analysis import sites

sys.modules[__name__] = sites
