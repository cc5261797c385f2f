"""Learning to choose among candidates. Decoding needs only ``keys`` and ``scorers``."""
