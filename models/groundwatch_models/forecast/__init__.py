"""Detectors that compare a channel with its forecast."""
