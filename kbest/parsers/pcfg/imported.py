"""The former place of `kbest.parsers.pcfg.bitpar.profile_and_conventions`."""

from kbest.parsers.pcfg.bitpar import profile_and_conventions

__all__ = ["profile_and_conventions"]
