"""From input to output."""
