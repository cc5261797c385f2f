"""Feature extraction: from candidate lists to the matrices that rerankers learn from."""

import kbest  # noqa: F401 (It lets released programs import the modules that have moved.)
