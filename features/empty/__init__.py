"""Restoring empty elements, and their antecedents, to finished trees."""
