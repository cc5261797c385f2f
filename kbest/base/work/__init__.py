"""Spreading work over cores and machines, and keeping what is finished."""
