"""Nearest-neighbour search over the shapes of windows."""
