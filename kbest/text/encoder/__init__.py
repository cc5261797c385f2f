"""From tokens to the vectors of a frozen, pretrained encoder. Only `backend` imports torch."""
