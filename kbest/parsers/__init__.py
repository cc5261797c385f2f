"""The first stages, which propose the k best trees."""
