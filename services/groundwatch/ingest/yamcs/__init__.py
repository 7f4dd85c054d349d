"""Reads a Yamcs server: its mission database, its live parameters and its archive."""
