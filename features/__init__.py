"""Candidate lists in, feature matrices out."""
