"""Candidate lists in, feature matrices out."""

import kbest  # noqa: F401 (It lets released programs import the modules that have moved.)
