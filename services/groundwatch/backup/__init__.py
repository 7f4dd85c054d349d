"""Copies all that a service has stored into one file, and from there into another service."""
