"""A simulated year of a small fleet through the real service."""
