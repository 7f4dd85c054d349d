"""Subspace search, the weighted grid index and density-peak clustering."""
