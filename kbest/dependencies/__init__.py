"""Dependency trees and k-best lists of them, as CoNLL-U and CoNLL-X files hold them."""
