"""Feature extraction: from candidate lists to the matrices that rerankers learn from."""

import os
import sys

import kbest  # noqa: F401 (It lets released programs import the modules that have moved.)

# Python prefers this package to a user's folder with no __init__.py, whose modules it would hide.
__path__ += [
    folder
    for folder in (os.path.abspath(os.path.join(entry, __name__)) for entry in sys.path)
    if os.path.isdir(folder) and not os.path.exists(os.path.join(folder, "__init__.py"))
]
