"""Reads times, one by one or a column at once."""
