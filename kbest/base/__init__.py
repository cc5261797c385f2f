"""Utilities with no linguistics in them: errors, settings, files, kernels and parallel work."""
