"""Errors, settings, stored data and compiled loops."""
