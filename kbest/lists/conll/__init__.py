"""Dependency trees and lists in CoNLL files."""
