"""Sliding-window dynamic linear discriminant analysis."""
