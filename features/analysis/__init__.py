"""A list as arrays, and the means to run kernels over it."""

from features.analysis import nodes


def __getattr__(name: str) -> object:
    """Users' families take `NODE`, its classes and `bucket` from here."""
    return getattr(nodes, name)
