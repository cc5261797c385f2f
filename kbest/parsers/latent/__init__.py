"""Latent-variable grammars (Petrov et al. 2006), guided by the network."""
