"""Faults that are found from dumps, beside those that are found in unbroken contact."""
