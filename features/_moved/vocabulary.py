import sys

from features.analysis import vocabulary

sys.modules[__name__] = vocabulary
