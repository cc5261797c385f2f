"""A candidate list analysed into arrays, and the means to run feature kernels over them."""

from features.analysis import nodes


def __getattr__(name: str) -> object:
    """Re-export `NODE`, its class bits and `bucket`, which users' families import from here."""
    return getattr(nodes, name)
