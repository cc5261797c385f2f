"""Small neural networks in numpy and numba: layers, LSTMs, their gradients and Adam."""
