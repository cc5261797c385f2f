"""From tokens to the vectors of a frozen, pretrained encoder. Only `torch_model` imports torch."""
