"""`groundwatch demo`: a simulated constellation, watched by the real service."""
