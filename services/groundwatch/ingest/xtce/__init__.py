"""Compiles XTCE dictionaries into decoders that read many packets at once, and into limits."""
