"""The data types: trees, candidate lists, dependency trees and translations."""
