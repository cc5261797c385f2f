import sys

from rerank.decoding import explaining

sys.modules[__name__] = explaining
